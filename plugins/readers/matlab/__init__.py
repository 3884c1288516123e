"""The data in a MATLAB file: assignments of literals and plain arithmetic. Nothing is run; all else is refused."""
