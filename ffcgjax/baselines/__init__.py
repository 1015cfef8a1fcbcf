"""The selectors that FFCG is compared with: rules, an expert, and three learned methods."""
