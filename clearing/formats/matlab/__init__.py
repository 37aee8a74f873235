"""The part of MATLAB that case files are written in, and its .mat files. Nothing is executed."""
