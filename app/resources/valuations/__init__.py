"""/v1/valuations"""
