"""/v1/fits"""
