"""/v1/calibrations"""
