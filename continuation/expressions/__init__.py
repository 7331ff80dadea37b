"""The expression tree: parse it, print it, differentiate it, and run it as a kernel or on a tape."""
