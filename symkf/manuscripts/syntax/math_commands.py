"""The mathematical commands of LaTeX and its usual packages, grouped by what they do.

A formula is reported as unread if it has a command that is neither listed here nor defined by the
manuscript. The meaning of such a command is never guessed.
"""

from symkf.manuscripts.sources.tokens import commands

TRANSPOSE = r"\top"
GAP = r"\quad"
ROW = "\\\\"
DOTS = r"\dots"
PRESCRIPT = r"\prescript"
"""Marks scripts that belong to the next letter, as the frames in {}^A_B R do."""

SMALL_GREEK = commands(
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa varkappa lambda "
    "mu nu xi pi varpi rho varrho sigma varsigma tau upsilon phi varphi chi psi omega ell hbar "
    "imath jmath wp"
)
CAPITAL_GREEK = commands(
    "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega varGamma varDelta varTheta "
    "varLambda varXi varPi varSigma varUpsilon varPhi varPsi varOmega"
)
INCREMENT_LETTERS = commands("Delta delta")
"""Before another letter, these form one symbol with it, as in Δt."""
ACCENTS = commands(
    "hat bar tilde check breve dot ddot dddot vec underline mathring acute grave overleftarrow "
    "mathcal mathscr mathbb mathfrak"
)
"""Commands that make a letter a different symbol. They include the calligraphic fonts."""
BOLD = commands("mathbf boldsymbol bm pmb bold symbf mathbfit symbfit symbfup mathbold")
TEXT = commands("text textrm textnormal textit textbf textsf textup texttt textsc mbox hbox emph")
UPRIGHT = commands("mathrm mathsf mathit mathtt operatorname mathup")
NAMED_FUNCTIONS = commands(
    "exp log ln lg sin cos tan cot sec csc sinh cosh tanh coth arcsin arccos arctan det dim ker "
    "deg gcd Pr min max sup inf lim liminf limsup arg Re Im"
)

INVISIBLE = commands(
    ", ; : ! > / - nonumber notag displaystyle textstyle scriptstyle scriptscriptstyle limits "
    "nolimits allowbreak tiny small footnotesize scriptsize normalsize large Large LARGE huge "
    "qedhere qed hfill thinspace negthinspace medspace thickspace negmedspace enspace mathop "
    "mathrel mathbin mathord mathopen mathclose mathinner mathpunct hline hdashline relax protect "
    "it sf tt IEEEnonumber IEEEyesnumber IEEEyessubnumber smash boxed cancel bcancel "
    "xcancel ensuremath mathnormal lefteqn shoveleft shoveright mathstrut strut mathsmaller "
    "mathlarger mathclap mathllap mathrlap xspace boldmath unboldmath nobreak centering "
    "noindent space"
)
"""Commands that do not change a formula's meaning, and are dropped."""
INVISIBLE_WITH_ARGUMENT = commands(
    "label tag color textcolor hspace vspace phantom hphantom vphantom colorbox cancelto index "
    "cline noalign footnote mspace raisetag"
)
"""Commands that are dropped together with their first argument."""
_BIG = [f"\\{size}" for size in ("big", "Big", "bigg", "Bigg")]
FENCES = {
    **dict.fromkeys([r"\left", r"\mleft", *(f"{size}l" for size in _BIG)], "open"),
    **dict.fromkeys([r"\right", r"\mright", *(f"{size}r" for size in _BIG)], "close"),
    **dict.fromkeys([r"\middle", *(f"{size}m" for size in _BIG)], "middle"),
    **dict.fromkeys(_BIG, ""),
}
"""The commands that size the next delimiter, and the `Token.fence` that each gives it."""
FENCED_BARS = {
    r"\lvert": "open", r"\lVert": "open", r"\rvert": "close", r"\rVert": "close", r"\mid": "middle"
}  # fmt: skip

_SYNONYMS = {
    TRANSPOSE: commands("intercal") | {"⊤"},
    "'": commands("prime") | {"′", "’"},
    "|": commands("mid vert lvert rvert") | {"∣"},
    r"\|": commands("Vert lVert rVert parallel") | {"‖"},
    "*": commands("ast star") | {"∗"},
    "-": {"−", "–"},
    "_": {r"\_"},
    "[": commands("lbrack"),
    "]": commands("rbrack"),
    r"\{": commands("lbrace"),
    r"\}": commands("rbrace"),
    ":": commands("colon vcentcolon"),
    ":=": commands("coloneqq coloneq triangleq equiv doteq eqqcolon") | {"≡", "≜", "≔"},
    r"\leq": commands("le leqslant leqq") | {"≤"},
    r"\geq": commands("ge geqslant geqq") | {"≥"},
    r"\preceq": commands("preccurlyeq") | {"⪯", "≼"},
    r"\succeq": commands("succcurlyeq") | {"⪰", "≽"},
    "<": commands("lt"),
    ">": commands("gt"),
    r"\neq": commands("ne") | {"≠"},
    r"\approx": commands("simeq cong approxeq thickapprox") | {"≈"},
    r"\leftarrow": commands("gets longleftarrow") | {"←"},
    r"\to": commands("rightarrow longrightarrow") | {"→"},
    r"\Rightarrow": commands(
        "implies iff Longrightarrow Leftrightarrow therefore Longleftrightarrow Leftarrow impliedby"
    )
    | {"⇒", "⇔", "⟹"},
    r"\cdot": commands("cdotp centerdot") | {"·", "⋅"},
    r"\times": {"×"},
    r"\otimes": {"⊗"},
    r"\partial": {"∂"},
    r"\nabla": commands("bigtriangledown triangledown") | {"∇"},
    r"\sum": {"∑"},
    r"\int": commands("iint iiint intop") | {"∫"},
    r"\in": {"∈"},
    r"\infty": {"∞"},
    r"\wedge": commands("land"),
    r"\dagger": commands("dag") | {"†"},
    DOTS: commands("ldots cdots vdots ddots dotsc dotsb dotsm hdots dotso iddots") | {"…", "⋯"},
    r"\frac": commands("tfrac dfrac cfrac nicefrac sfrac"),
    r"\binom": commands("tbinom dbinom"),
    r"\hat": commands("widehat Hat"),
    r"\tilde": commands("widetilde Tilde"),
    r"\bar": commands("overline Bar widebar"),
    r"\check": commands("widecheck"),
    r"\vec": commands("overrightarrow"),
    r"\mathbb": commands("mathds Bbb mathbbm"),
    GAP: commands("qquad"),
    ROW: commands("cr newline tabularnewline"),
}
CANONICAL = {other: text for text, others in _SYNONYMS.items() for other in others}
"""For each synonym, the one spelling that the parser knows."""

_OTHER_SYMBOLS = commands(
    "sqrt prod langle rangle lfloor rfloor lceil rceil odot circ oplus ominus boxplus boxminus pm "
    "mp div vee perp bot sim propto succ prec ll gg forall exists notin subset subseteq supset "
    "supseteq cup cap bigcup bigcap setminus backslash emptyset varnothing mapsto not neg lor "
    "bullet diamond sharp flat natural ddagger triangle square angle uparrow downarrow oint mod "
    "bmod pmod leftrightarrow bigoplus bigotimes lesssim gtrsim substack circledast "
    "% # & $ prescript"
)
_KNOWN = {*SMALL_GREEK, *CAPITAL_GREEK, *ACCENTS, *_SYNONYMS, *_OTHER_SYMBOLS}


def is_letter(text: str) -> bool:
    return (len(text) == 1 and text.isalpha()) or text in SMALL_GREEK or text in CAPITAL_GREEK


def is_unknown_command(text: str) -> bool:
    """Whether a token that `typography.plain` returned is a command with no known meaning."""
    is_word_or_environment = text.startswith((r"\text{", r"\begin{", r"\end{"))
    return text.startswith("\\") and text not in _KNOWN and not is_word_or_environment


def word_of(text: str) -> str | None:
    r"""The word in a token such as \text{where}, and None for any other token."""
    return text[6:-1] if text.startswith(r"\text{") else None
