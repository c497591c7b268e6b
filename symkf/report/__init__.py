"""Results as files for people and for CI: HTML pages, errata in LaTeX, JUnit XML and pictures.

Read `files.py` first. Its `write_report` calls `audit_page.py`, `errata.py` and `junit.py` for an
audit, and `proofread_files.py` for a proofreading. The layout of each page is in `templates/`.
"""
