"""Beneath all steps: the core's build, cores and memory, argument checks, progress, files, extras.

It imports nothing else of the package.
"""
