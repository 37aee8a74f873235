"""Long jobs: chunks on workers, kept in a result folder that can be resumed."""
