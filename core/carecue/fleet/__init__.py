"""Many sites on several machines: the same service, in Ray actors, with PostgreSQL as the store."""
