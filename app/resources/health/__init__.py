"""/healthz and /readyz"""
