"""Checking the machine: `doctor`."""

from dataclasses import asdict

import typer

from .app import AsJson, app


@app.command()
def doctor(as_json: AsJson = False) -> None:
    """Check MPI, the compiler and the caches, and say how to mend them.

    It exits 1 where it finds a fault. Under mpirun or srun it checks that launcher.
    """
    from ..core.progress import log
    from ..study.doctor import diagnose
    from .terminal import progress, say, show_json

    with progress():
        log.info("Checking this machine")
        findings = diagnose()
    is_sound = all(finding.status != "fault" for finding in findings)
    if as_json:
        show_json({"ok": is_sound, "checks": [asdict(finding) for finding in findings]})
    else:
        for finding in findings:
            say(f"{finding.status:<8} {finding.check:<12} {finding.found}")
            if finding.remedy:
                say(f"{'':<21} {finding.remedy}")
    raise typer.Exit(0 if is_sound else 1)
