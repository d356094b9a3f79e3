"""The SQLite file that holds a site's journal, state, deadlines and outbox."""
