"""Errors, safe files, tables, caches, threads, the log, the registry and plug-ins."""
