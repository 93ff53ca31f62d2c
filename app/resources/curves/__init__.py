"""/v1/curves"""
