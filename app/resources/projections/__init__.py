"""/v1/projections"""
