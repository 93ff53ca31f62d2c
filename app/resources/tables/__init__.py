"""/v1/tables"""
