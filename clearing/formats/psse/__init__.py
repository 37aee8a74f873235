"""PSS/E's power flow data."""
