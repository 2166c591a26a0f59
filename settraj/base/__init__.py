"""What every other package needs: errors, limits, records, progress and compilation."""
