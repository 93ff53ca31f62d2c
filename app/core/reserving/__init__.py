"""Reserves: contracts compile to a `Policy`, mortality and interest form a `Basis`, and engines value the two."""
