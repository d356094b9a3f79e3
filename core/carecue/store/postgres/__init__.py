"""A fleet's store: every site in one PostgreSQL schema. Only `carecue[fleet]` can import what is in here."""
