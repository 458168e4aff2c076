"""Any file, read as a dated table. No economics."""
