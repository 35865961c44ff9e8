"""Terminal tables, figures and documents."""
