"""What people see: figures, tables, the report and the explorer."""
