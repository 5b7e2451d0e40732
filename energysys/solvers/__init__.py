"""LP in, solution out. Each solver's module loads its library when it is first used."""
