"""What every layer needs: errors, text, the machine and progress."""
