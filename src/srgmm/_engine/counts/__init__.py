"""From counts to residuals."""
