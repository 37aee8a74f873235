"""What a solution means: prices, dispatch, settlement and audit."""
