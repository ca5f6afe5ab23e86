"""Our own formats: folders, plans and exports."""
