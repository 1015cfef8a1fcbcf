"""Cut lists as people keep them: a table somewhere in a text file or a workbook."""
