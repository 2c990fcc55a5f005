"""An exchange's ledger, which uses the outbox through SQL alone. Run `cspr db init` on its database first.

Usage: ledger.py PATH|URL REQUESTS, where each line of REQUESTS is KEY NAME RECIPIENT MOTES.
Each customer begins with 1,000 CSPR. PostgreSQL needs psycopg2.
"""

import sys
import time

location, requests = sys.argv[1:]
if "://" in location:
    import psycopg2 as driver

    database, placeholder = driver.connect(location), "%s"
else:
    import sqlite3 as driver

    database, placeholder = driver.connect(location, timeout=30), "?"


def run(sql, *parameters):
    cursor = database.cursor()
    cursor.execute(sql.replace("?", placeholder), parameters)
    return cursor


def withdraw(key, name, recipient, motes):
    """Debits and enqueues, or does neither."""
    try:
        with database:
            run(
                "INSERT INTO casper_outbox_entries (key, contents, recipient, amount) VALUES (?, 'transfer', ?, ?)",
                key,
                recipient,
                str(motes),
            )
            run("UPDATE accounts SET motes = motes - ? WHERE name = ?", motes, name)
            run("INSERT INTO transfers VALUES (?, ?, ?, 'queued')", key, name, motes)
    except driver.IntegrityError:
        # The key is on record, or the balance is too low.
        pass


def apply_outcomes():
    """What an outcome changes and the cursor commit together, so each is applied once."""
    with database:
        outcomes = run(
            "SELECT position, key, status, fee FROM casper_outbox_outcomes"
            " WHERE position > (SELECT position FROM books) ORDER BY position LIMIT 500"
        ).fetchall()
    for position, key, status, fee in outcomes:
        with database:
            advance = "UPDATE books SET position = ?, fees = fees + ? WHERE position = ?"
            if run(advance, position, int(fee or 0), position - 1).rowcount == 0:
                # Another copy of this program has applied it.
                continue
            run("UPDATE transfers SET status = ? WHERE key = ?", status.replace("_", " "), key)
            if status == "cancelled":
                run(
                    "UPDATE accounts SET motes = accounts.motes + t.motes FROM transfers AS t"
                    " WHERE t.key = ? AND t.name = accounts.name",
                    key,
                )


with database:
    run("CREATE TABLE IF NOT EXISTS accounts (name TEXT PRIMARY KEY, motes BIGINT NOT NULL CHECK (motes >= 0))")
    run("CREATE TABLE IF NOT EXISTS transfers (key TEXT PRIMARY KEY, name TEXT NOT NULL, motes BIGINT NOT NULL, status TEXT NOT NULL)")
    run("CREATE TABLE IF NOT EXISTS books (position BIGINT NOT NULL, fees BIGINT NOT NULL)")
    run("INSERT INTO books SELECT 0, 0 WHERE NOT EXISTS (SELECT 1 FROM books)")

with open(requests) as lines:
    for line in lines:
        key, name, recipient, motes = line.split()
        with database:
            run("INSERT INTO accounts VALUES (?, 1000000000000) ON CONFLICT DO NOTHING", name)
        withdraw(key, name, recipient, int(motes))

while True:
    apply_outcomes()
    time.sleep(0.25)
