"""/v1/backtests"""
