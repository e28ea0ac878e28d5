"""Lines with their files, assessments, digs and history. A worker says why it takes no work."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def _required(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in types.items()]


def _refers(table: str, column: str, other: str, on_delete: str = "CASCADE") -> Any:
    name = op.f(f"fk_{table}_{column}")
    return sa.ForeignKeyConstraint([column], [f"{other}.id"], name=name, ondelete=on_delete)


def _of_a_line(table: str, key: tuple[str, ...], *parts: Any) -> None:
    op.create_table(
        table,
        *_required(line_id=sa.Text),
        *parts,
        _refers(table, "line_id", "lines"),
        sa.PrimaryKeyConstraint(*key, name=op.f(f"pk_{table}")),
    )


def upgrade() -> None:
    op.add_column("workers", sa.Column("trouble", sa.Text(), nullable=True))
    op.create_table(
        "lines",
        *_required(id=sa.Text, workspace=sa.Text, name=sa.Text, manifest=sa.JSON, files=sa.JSON),
        *_required(revision=sa.Integer, standing=sa.JSON, created_at=sa.Double),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_lines")),
        sa.UniqueConstraint("workspace", "name", name=op.f("uq_lines_workspace_name")),
    )
    _of_a_line(
        "line_blocks",
        ("line_id", "sha256", "position"),
        *_required(sha256=sa.Text, position=sa.Integer, data=sa.LargeBinary),
    )
    _of_a_line(
        "assessments",
        ("batch_id",),
        *_required(batch_id=sa.Text, revision=sa.Integer),
        sa.Column("job_id", sa.Text, nullable=True),
        _refers("assessments", "batch_id", "batches"),
        _refers("assessments", "job_id", "jobs", "SET NULL"),
    )
    for column in ("line_id", "job_id"):
        op.create_index(op.f(f"ix_assessments_{column}"), "assessments", [column])
    numbered = ("line_id", "number")
    _of_a_line(
        "digs",
        numbered,
        *_required(number=sa.Integer, is_planned=sa.Boolean, due=sa.Date, first_due=sa.Date),
        *_required(inspection=sa.Text, planned=sa.JSON, defects=sa.JSON, places=sa.JSON),
    )
    _of_a_line(
        "dig_records",
        numbered,
        *_required(number=sa.Integer, found=sa.JSON, who=sa.Text, at=sa.Double),
        sa.Column("dig", sa.Integer, nullable=True),
        sa.Column("withdrawn_at", sa.Double, nullable=True),
    )
    _of_a_line(
        "line_events",
        numbered,
        *_required(number=sa.Integer, who=sa.Text, at=sa.Double, what=sa.Text, changes=sa.JSON),
    )
    if op.get_bind().dialect.name == "postgresql":
        op.execute("ALTER TABLE line_blocks ALTER COLUMN data SET STORAGE EXTERNAL")
