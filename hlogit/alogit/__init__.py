"""The front door for ALOGIT control files. Each subpackage imports only those after it:
running, log, reading, files, compiler, language.
"""
