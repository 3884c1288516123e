"""The registry, readers, scenario sources and the kit for plugin authors."""
