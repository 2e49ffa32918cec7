"""The batchsched command, its plots and its report."""
