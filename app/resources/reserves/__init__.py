"""/v1/reserves"""
