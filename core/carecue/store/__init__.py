"""A site's journal, state, deadlines, outbox and accounts: in a SQLite file, or in a fleet's PostgreSQL database."""
