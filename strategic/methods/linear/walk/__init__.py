"""The usual policies under stepped offers, by a walk from each critical region to its neighbours."""
