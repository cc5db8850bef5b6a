"""From the rows of a table to checked cases, batch by batch."""
