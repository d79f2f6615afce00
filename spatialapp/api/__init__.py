"""The actions of an analysis. Python users, the app and the command line all call these functions."""
