"""What the charts of all resources share: their look, their routes and their rendering."""
