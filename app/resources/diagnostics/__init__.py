"""/v1/diagnostics"""
