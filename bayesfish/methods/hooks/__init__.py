"""What a method writes, by job: its table, its classical estimator, its model and its report."""
