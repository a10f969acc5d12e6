"""A reader for each format that is not a text table. Each gives a `Table`."""
