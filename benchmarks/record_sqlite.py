"""Records the trace `sqlite`: the pages that SQLite reads under a seeded mix of queries.

    pip install --target build/tools apsw
    PYTHONPATH=build/tools .venv/bin/python benchmarks/record_sqlite.py

The database is a made-up shop's, and the reads are real. SQLite's own cache is cut to one page, so
that the file system sees what a page cache would. Another SQLite may lay out or plan otherwise.
"""

import argparse
import lzma
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jpc_env import Trace

DATA = Path(__file__).parent.parent / "jpc_env" / "data"
PAGE_BYTES = 4096
BUFFER_SIZE = 256
QUERIES = 12_000
CUSTOMERS = 20_000
PRODUCTS = 10_000
ORDERS = 60_000
LINES_AN_ORDER = 3

SCHEMA = """
create table customers (id integer primary key, email text unique, address text);
create table products (id integer primary key, price integer, description text);
create table orders (id integer primary key, customer integer, note text);
create table lines (id integer primary key, "order" integer, product integer, quantity integer);
create index orders_by_customer on orders (customer);
create index lines_by_order on lines ("order");
"""
PRODUCT = "select * from products where id = ?"
CUSTOMER = "select * from customers where email = ?"
CATALOGUE = "select * from products where id >= ? order by id limit 40"
HISTORY = "select * from orders where customer = ? order by id desc limit 10"
INVOICE = """
select address, description, price * quantity from orders
cross join customers on customers.id = customer
cross join lines on "order" = orders.id
cross join products on products.id = product
where orders.id = ?
"""
MIX = {PRODUCT: 0.3, CUSTOMER: 0.15, CATALOGUE: 0.1, HISTORY: 0.15, INVOICE: 0.3}


def popular(rng: np.random.Generator, size: int, count: int, exponent: float) -> list[int]:
    """`count` ids below `size` by Zipf's law. The popular ones are scattered over the table."""
    weights = np.arange(1, size + 1) ** -exponent
    ranks = rng.choice(size, count, p=weights / weights.sum())
    return (ranks * 7919 % size).tolist()  # a prime that divides no size


def email(customer: int) -> str:
    return f"customer{customer}@example.com"


def fill(database: Any, rng: np.random.Generator) -> None:
    """Create the shop's tables and their rows."""
    buyers = popular(rng, CUSTOMERS, ORDERS, 0.5)
    bought = popular(rng, PRODUCTS, ORDERS * LINES_AN_ORDER, 0.9)
    tables: dict[str, list[tuple[Any, ...]]] = {
        "customers": [(n, email(n), "a" * 300) for n in range(CUSTOMERS)],
        "products": [(n, 1 + n % 100, "d" * 700) for n in range(PRODUCTS)],
        "orders": [(n, buyer, "n" * 150) for n, buyer in enumerate(buyers)],
        "lines": [(n, n // LINES_AN_ORDER, item, 1 + n % 4) for n, item in enumerate(bought)],
    }
    database.execute(f"pragma page_size = {PAGE_BYTES}; {SCHEMA}")
    with database:
        for table, rows in tables.items():
            places = ", ".join("?" * len(rows[0]))
            database.executemany(f"insert into {table} values ({places})", rows)


def queries(rng: np.random.Generator) -> Iterator[tuple[str, int | str]]:
    """Each query, with its one parameter."""
    products = popular(rng, PRODUCTS, QUERIES, 0.9)
    customers = popular(rng, CUSTOMERS, QUERIES, 0.9)
    parameters: dict[str, list[int] | list[str]] = {
        PRODUCT: products,
        CUSTOMER: [email(customer) for customer in customers],
        CATALOGUE: [product // 40 * 40 for product in products],
        HISTORY: customers,
        INVOICE: popular(rng, ORDERS, QUERIES, 0.9),
    }
    for n, kind in enumerate(rng.choice(len(MIX), QUERIES, p=list(MIX.values()))):
        query = list(MIX)[kind]
        yield query, parameters[query][n]


def record(seed: int) -> list[str]:
    """The label of each page that the queries read, in order. Pages count from 1, as SQLite's."""
    import apsw

    reads: list[str] = []

    class WatchedFile(apsw.VFSFile):
        def xRead(self, amount: int, offset: int) -> bytes:
            if amount == PAGE_BYTES:  # shorter reads are of the file's header
                reads.append(f"page {offset // PAGE_BYTES + 1}")
            return super().xRead(amount, offset)

    class WatchedFileSystem(apsw.VFS):
        def xOpen(self, name: Any, flags: list[int]) -> WatchedFile:
            return WatchedFile("", name, flags)

    print(f"SQLite {apsw.sqlite_lib_version()}, NumPy {np.__version__}")
    rng = np.random.default_rng(seed)
    file_system = WatchedFileSystem("watched", "")
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "shop.db")
        database = apsw.Connection(path)
        fill(database, rng)
        database.close()
        database = apsw.Connection(path, apsw.SQLITE_OPEN_READONLY, "watched")
        database.execute("pragma mmap_size = 0; pragma cache_size = 1").fetchall()
        reads.clear()
        for query, parameter in queries(rng):
            database.execute(query, (parameter,)).fetchall()
        database.close()
    file_system.unregister()
    return reads


def save_preset(
    name: str, requests: list[str], buffer_size: int, folder: Path, **fields: Any
) -> None:
    """Write NAME.json.xz, with the push cost and the warm-up that the presets share."""
    trace = Trace(requests, buffer_size, push_cost=0.25, warmup=0.5, name=name, **fields)
    with tempfile.TemporaryDirectory() as scratch:
        plain = Path(scratch) / "trace.json"
        trace.save(plain)
        size = (folder / f"{name}.json.xz").write_bytes(lzma.compress(plain.read_bytes()))
    print(f"{name}: {trace.describe()}; {size:,} bytes, fingerprint {trace.fingerprint}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Record the trace `sqlite`.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=DATA, help="the folder to write to")
    arguments = parser.parse_args()
    save_preset("sqlite", record(arguments.seed), BUFFER_SIZE, arguments.out)


if __name__ == "__main__":
    main()
