"""A file for each kind of notifier, named as its `kind`, with its class as `CHANNEL`."""
