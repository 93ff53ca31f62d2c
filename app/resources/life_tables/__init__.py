"""/v1/life-tables"""
