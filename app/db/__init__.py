"""The database: engine, tables and stored resources."""
