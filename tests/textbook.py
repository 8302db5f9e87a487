"""Classic models, each typed as flows and as equations, with answers computed independently."""

from epic.specs import bundled


def _swap(name, block, text):
    """A bundled spec with its `flows` or `equations` block replaced, and no claims."""
    spec = bundled()[name].read_text(encoding="utf-8")
    return spec[: spec.index(f"\n{block} {{")] + "\n" + text


def _own(name):
    return bundled()[name].read_text(encoding="utf-8")


TYPED_TWICE = {
    "tuberculosis": (
        2.26449275,
        _swap(
            "tuberculosis",
            "equations",
            """flows {
        -> S = b; S -> E = b1*S*I/N; T -> E = b2*T*I/N; E -> I = b3*E*I/N; E -> I at ν
        E -> T at r1; I -> E at p*r2; I -> T at (1 - p)*r2; all -> at d }""",
        ),
        _own("tuberculosis"),
    ),
    "host_vector": (
        2.0,
        _own("host_vector"),
        _swap(
            "host_vector",
            "flows",
            """equations {
        S' = b - b*S + g*I - bs*S*V; I' = bs*S*V - (b + g)*I
        M' = c - c*M - bm*M*I; V' = bm*M*I - c*V }""",
        ),
    ),
    "two_strains": (
        3.0,
        _own("two_strains"),
        _swap(
            "two_strains",
            "flows",
            """equations {
        S' = b - b*S + g1*I1 + g2*I2 - (b1*I1 + b2*I2)*S
        I1' = b1*I1*S - (b + g1)*I1 + ν*I1*I2; I2' = b2*I2*S - (b + g2)*I2 - ν*I1*I2 }""",
        ),
    ),
    "cholera": (
        2.99880048,
        _own("cholera"),
        _swap(
            "cholera",
            "flows",
            """equations {
        s' = μ - bW*w*s - bI*s*i - μ*s; i' = bW*w*s + bI*s*i - (g + μ)*i
        w' = ξ*(i - w); r' = g*i - μ*r }""",
        ),
    ),
    "leaky_vaccine": (
        0.81008101,
        _own("leaky_vaccine"),
        _swap(
            "leaky_vaccine",
            "flows",
            """
        equations { S' = μ - β*S*I - (μ + φ)*S + c*I + θ*V; I' = β*(S + σ*V)*I - (μ + c)*I
        V' = φ*S - σ*β*V*I - (μ + θ)*V }""",
        ),
    ),
    "waning_stages": (
        1.08,
        _swap(
            "waning_stages",
            "equations",
            """flows {
        -> I = b*(1 - I - R1 - R2 - R3)*I; I -> R1 at 1; R1 -> R2 at k; R2 -> R3 at k
        R3 -> at k }""",
        ),
        _own("waning_stages"),
    ),
    "malaria": (
        1.1266643,
        _own("malaria"),
        _swap(
            "malaria",
            "flows",
            """
        let fh = m1h + m2h*Nh; let fv = m1v + m2v*Nv
        let lh = bites*bhv*Iv; let lv = bites*(bvh*Ih + bt*Rh)
        equations {
        Sh' = L + ph*Nh + ρ*Rh - (lh + fh)*Sh; Eh' = lh*Sh - (nh + fh)*Eh
        Ih' = nh*Eh - (gh + dh + fh)*Ih; Rh' = gh*Ih - (ρ + fh)*Rh
        Sv' = pv*Nv - (lv + fv)*Sv; Ev' = lv*Sv - (nv + fv)*Ev; Iv' = nv*Ev - fv*Iv }""",
        ),
    ),
}
