"""The tree command."""

from collections import Counter
from collections.abc import Iterator, Sequence

from phenon.analysis.trees import ClusterTree, Members, bracketed, build_tree
from phenon.binclass.job import Job
from phenon.binclass.logs import RULE, as_text

_KINDS = (
    ("hellinger", "hellinger distance"),
    ("mean-minimum", "custom distance"),
    ("complexity", "sc minimizer"),
    ("parsimony", "parsimony"),
    ("distortion", "distortion"),
)


def tree(job: Job) -> None:
    classes = job.partition()
    criterion, title = _KINDS[job.given["H"] - 1]
    vectors = classes.vectors
    members = None
    if criterion == "mean-minimum":
        members = Members.of(classes.dataset, vectors.classes, vectors.n_classes)
    found = build_tree(classes.counts, criterion, job.pseudo_count, members)
    names = [
        _commonest(vectors.names[vectors.classes == each].tolist())
        for each in range(vectors.n_classes)
    ]

    by_size = (f"{k:4d}: {value:.4f}" for k, value in enumerate(found.complexities[::-1], start=1))
    lines = [
        "",
        "",
        f"TREE: ({title})",
        "----",
        "",
        *_listing(found, criterion, names),
        "",
        "SC Function:",
        *by_size,
        RULE,
    ]
    job.write("tree", as_text(lines))
    leaves = [
        f"{number} [{size:.0f}] {name}"
        for number, (size, name) in enumerate(zip(found.sizes, names, strict=True), 1)
    ]
    newick = found.newick(leaves) if "Q" in job.given else f"({bracketed(found, leaves)}:0.0);"
    job.write("treefile", as_text([newick]))


def _commonest(names: list[str]) -> str:
    tally = Counter(names)
    return max(sorted(tally), key=tally.__getitem__)


def _listing(found: ClusterTree, criterion: str, names: Sequence[str]) -> Iterator[str]:
    """Left subtree, node, right subtree. A stack stands in for recursion, as trees can be deep."""
    n_leaves, sizes = len(names), found.sizes.tolist()
    children = found.linkage[:, :2].astype(int).tolist()
    for left, right in children:
        sizes.append(sizes[left] + sizes[right])
    pending = [(len(sizes) - 1, 1, False)]
    while pending:
        node, depth, is_opened = pending.pop()
        indent = "*" if depth == 1 else " " * depth
        step = node - n_leaves
        if step < 0:
            yield f"{indent}{node + 1} {names[node]}"
        elif is_opened:
            height = 0.0 if criterion == "complexity" else found.linkage[step, 2]
            height /= sizes[node] if criterion == "parsimony" else 1
            complexity = found.complexities[step + 1]
            n_left = n_leaves - step - 1
            yield f"{indent}[ {height:.4f}, {complexity:.4f}, {n_left}"
        else:
            left, right = children[step]
            pending += [(right, depth + 1, False), (node, depth, True), (left, depth + 1, False)]
