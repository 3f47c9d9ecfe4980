"""The soak test: hostile tenants and a failing database, beside a quiet tenant.

`run.py` tells the story and `checks.py` gives the verdicts. What the hostile tenants send is in
three tables: `http_operations.py`, `grpc_operations.py` and `programs.py`.
"""
