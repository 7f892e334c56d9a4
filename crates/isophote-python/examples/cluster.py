"""Judges many pairs on a Dask cluster. Only paths and verdicts travel between the workers."""

import sys
from collections.abc import Sequence

import isophote


def judge(pair: Sequence[str]) -> tuple[str, list[isophote.Region]]:
    found = isophote.changes(*map(isophote.imread, pair))
    return found.verdict, found.regions


def main(pairs: Sequence[Sequence[str]]) -> list[tuple[str, list[isophote.Region]]]:
    from dask.distributed import Client, LocalCluster

    # For more machines, give the client a scheduler's address instead.
    cluster = LocalCluster(
        host="127.0.0.1", n_workers=2, threads_per_worker=1, dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        client.run(isophote.set_num_threads, 1)
        return list(client.gather(client.map(judge, pairs)))


if __name__ == "__main__":
    pairs = [(sys.argv[1], image) for image in sys.argv[2:]]
    for (_, image), (verdict, regions) in zip(pairs, main(pairs), strict=True):
        print(f"{image}: {verdict}, {len(regions)} region(s)")
