"""/healthz, /readyz and /metrics"""
