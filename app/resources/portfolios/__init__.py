"""/v1/portfolios"""
