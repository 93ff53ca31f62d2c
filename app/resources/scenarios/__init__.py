"""/v1/scenarios"""
