"""The content of a store, in a form that two stores can be compared by."""

_QUERIES = {
    "records": "SELECT * FROM records",
    "file_days": "SELECT * FROM file_days",
    "file_passes": "SELECT * FROM file_passes",
    "file_bins": "SELECT * FROM file_bins",
    "crossings": "SELECT * FROM crossings",
    "files": "SELECT * EXCLUDE (stored_at, stamp, checked_with) FROM files",
    "buoy_values": "SELECT * FROM buoy_values",
    "buoy_months": "SELECT * FROM buoy_months",
    "sites": "SELECT * FROM sites",
    "pairs": "SELECT * FROM pairs",
    "series": "SELECT * FROM series",
    "outdated_days": "SELECT scope, day FROM outdated_days",
}


def tables_of(workspace):
    """Each table's number of rows, and a sum of their hashes."""
    with workspace.store.read() as db:
        return {name: db.rows(f"SELECT count(*), sum(hash(t)) FROM ({sql}) t")[0] for name, sql in _QUERIES.items()}
