"""What is held against what. A judge takes one result or one plan, and writes in the ledger."""
