"""The functions that `twostars` exports."""
