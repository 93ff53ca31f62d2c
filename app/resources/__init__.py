"""The API's resources, a folder each. `registry` lists them."""
