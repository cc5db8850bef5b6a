"""Cases whose alternatives have their data in shared tables, such as zones and their distances.

Every column of such data is a formula of a few sources. So whole passes can be made on the
sources, and blocks are put together only for code that asks for them.
"""
