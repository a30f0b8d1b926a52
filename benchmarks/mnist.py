"""The check of Larsen et al. on MNIST: a 784-196-20-10 network with the parameters of their table 1.

python benchmarks/mnist.py FOLDER, where the folder holds the four idx files, gzipped or not.
"""

import argparse
import gzip
import time
from pathlib import Path

import numpy as np
import purespec as ps
from numpy.typing import NDArray


def read_idx(folder: Path, name: str) -> NDArray[np.uint8]:
    if (folder / name).is_file():
        content = (folder / name).read_bytes()
    elif (folder / f"{name}.gz").is_file():
        content = gzip.decompress((folder / f"{name}.gz").read_bytes())
    else:
        raise SystemExit(f"{folder} holds neither {name} nor {name}.gz")
    if content[:3] != b"\0\0\x08":
        raise SystemExit(f"{name} is not an idx file of bytes")
    shape = np.frombuffer(content, ">u4", count=content[3], offset=4)
    return np.frombuffer(content, np.uint8, offset=4 + shape.nbytes).reshape(shape)


def read_part(folder: Path, part: str) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    images = read_idx(folder, f"{part}-images-idx3-ubyte")
    return images.reshape(len(images), -1), read_idx(folder, f"{part}-labels-idx1-ubyte")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--images", type=int, help="train on the first so many; by default all")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    images, digits = (part[: arguments.images] for part in read_part(arguments.folder, "train"))
    new_images, new_digits = read_part(arguments.folder, "t10k")

    start, start_cpu = time.perf_counter(), time.process_time()
    network = ps.train_ncae(
        images,
        digits,
        hidden=(196, 20),
        sparsity=0.05,
        sparsity_weight=3,
        negativity_weight=0.003,
        seed=arguments.seed,
    )
    print(f"trained in {time.perf_counter() - start:.0f} s, {time.process_time() - start_cpu:.0f} s of CPU")
    print("epochs:", {str(record["stage"]): int(record["epoch"]) for record in network.history})
    right = network.predict(new_images) == new_digits
    print(f"test accuracy {right.mean():.2%}")
    print("by digit:", ", ".join(f"{right[new_digits == digit].mean():.1%}" for digit in network.classes))


if __name__ == "__main__":
    main()
