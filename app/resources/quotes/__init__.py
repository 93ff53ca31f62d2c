"""/v1/quotes"""
