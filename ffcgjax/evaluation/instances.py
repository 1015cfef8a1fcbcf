"""The instances of an evaluation, as files or as objects, each under a name of its own."""

import hashlib
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ffcgjax.colgen.members import members_of
from ffcgjax.errors import InputError
from ffcgjax.formats.reading import read
from ffcgjax.learning.identity import Identity


class Instance(NamedTuple):
    name: str
    set: str
    file: str  # tells it from all the others
    content: str  # a digest
    problem: Any  # or the InputError that reading it raised
    modules: Sequence[Any] = ()  # the user's, that it needs


def instances(sources: Sequence[Any], reading: Mapping[str, Any]) -> Iterator[Instance]:
    """A file goes by its folder and name, so that moving the instances keeps their rows.

    An object goes by its kind and name, and by its turn among those that share both.
    """
    sets = _set_names([source for source in sources if isinstance(source, Path)])
    turns = Counter[tuple[str, str]]()
    taken = set[tuple[str, str]]()
    for source in sources:
        if isinstance(source, Path):
            folder = sets[source.absolute().parent]
            yield Instance(source.stem, folder, f"{folder}/{source.name}", *_read(source, reading))
            continue
        name = ""
        while not name or (source.kind, name) in taken:  # another may be called `a#2` itself
            turns[source.kind, source.name] += 1
            turn = turns[source.kind, source.name]
            name = source.name if source.name and turn == 1 else f"{source.name}#{turn}"
        taken.add((source.kind, name))
        has_digest = hasattr(source, "content_digest")
        identity = Identity((type(source), source.content_digest()) if has_digest else source)
        place = name, source.kind, f"{source.kind}/{name}"
        yield Instance(*place, identity.digest, source, [*identity.modules.values()])


def _read(file: Path, reading: Mapping[str, Any]) -> tuple[str, Any]:
    try:
        problem = read(file, **reading)
    except InputError as error:
        return "unread", error
    for warning in members_of(problem).warnings():
        warnings.warn(f"{file}: {warning}", stacklevel=2)
    return hashlib.sha256(file.read_bytes()).hexdigest(), problem


def _set_names(files: Sequence[Path]) -> dict[Path, str]:
    """For each folder, the shortest end of its path that no other folder shares."""
    paths = {folder: folder.resolve().parts for folder in {f.absolute().parent for f in files}}
    names = {}
    for folder, parts in paths.items():
        others, length = set(paths.values()) - {parts}, 1
        while any(other[-length:] == parts[-length:] for other in others):
            length += 1
        names[folder] = "/".join(parts[-length:])
    return names
