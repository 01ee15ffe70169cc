"""What the settings of all subjects are made of: checked tables, and laws stated by name."""
