"""Manuscripts, one a line, whose last step a careless reading would prove or refute wrongly."""

import pytest

import symkf

FALSE = {
    "products of vectors": r"""
\[[A\ B]C=A[B\ C]\]
\[[A\quad B]^T=B^TA^T\]
\[(x\cdot y)z=x(y\cdot z)\] where $x\in\mathbb{R}^n$ and $y\in\mathbb{R}^n$
\[(\mathbf a\times\mathbf b)\times\mathbf c=\mathbf a\times(\mathbf b\times\mathbf c)\]
\[\omega\times r = r\times\omega\]
\[(\mathbf a\cdot\mathbf b)\mathbf c=\mathbf a(\mathbf b\cdot\mathbf c)\]
""",
    "values that have changed": r"""
\[y=f(x+b)\] \[x\leftarrow x+d\] \[By=Bf(x+b)\]
\[y=f(x)\] \[x\leftarrow x+d\] \[By=Bf(x)\]
\[y=f(x,u)\] \[x\leftarrow x+d\] \[By=Bf(x,u)\]
\[B=A^k\] \[A\leftarrow A+D\] \[CB=CA^k\]
\[A=B+C\] \[A\leftarrow\int D\] \[A-B=C\]
\[A=B+C\] \[A=A+\sum_iD_i\] \[A-B=C\]
\[A=B+C\] \[A\mathrel{+}=D\] \[A-B=C\]
\[A=B+C\] \[B\leftarrow\operatorname{chol}(B)\] \[A-B=C\]
\[S=P+R\] \[P\leftarrow Q+W\] \[S-R=Q+W\]
\[M\succ0\] \[M\leftarrow M-N\] \[2M\succ0\]
\[M=M^T\] \[M\leftarrow AM\] \[(MB)^T=B^TM\]
$y=x$ and then \[x\leftarrow x+d\] \[Ay=Ax\]
""",
    "a counter that is no mere index": r"""
\[x_{k}=A^kx_0\] \[Bx_{k+1}=Bx_k\]
\[x_k=k v\] \[Bx_{k+1}=Bx_k\]
\[y_k=Cx_{2k}\] \[By_{k+1}=BCx_{2k+1}\]
\[y_k=Cx_{N-k}\] \[By_{k+1}=BCx_{N-k+1}\]
\[y_k=Cx^{(k)}\] \[By_{k+1}=By_k\]
\[y_k=Cx(kT)\] \[By_{k+1}=By_k\]
\[b=Bu_k\] \[x_{k+1}=Ax_k+b\] \[x_{k+2}-Ax_{k+1}=Bu_k\]
""",
    "a step read in part": r"""
\[A+B=B+A\ \text{diag}\,x\]
\[\text{diag}\,A+B=B+A\]
\[\operatorname{adj}A+B=B+A\]
\[A+B=B+A\operatorname{vec}X\]
\[A+Q=A+Q\,\mathrm{dt}\]
\[\operatorname{Re}A=B+C\] \[A-B=C\]
\[B+0=B+0,5A\]
\[X+A=A+X.*B\]
\[C.A+B=B+A\]
\[A+B=B+A:C\]
\[A+B=B+A\] \[+C\]
$C+$ $A+B=B+A$
\begin{multline}C\\(A+B)=B+A\end{multline}
\begin{align}C&(A+B)=B+A\end{align}
\begin{align}A+B&=B+A,\\&\quad+C\end{align}
\[A+B=B+A\text{ + const}\]
\[A+B=B+A\ \text{minus}\ C\]
\[A+B=B+A\mbox{$-C$}\]
""",
    "ones and narrowed shapes": r"""
\[C=I - \frac{1}{n}\mathbf{1}\mathbf{1}^T\] \[C P=P C\]
\[\mathbf{1}\mathbf{1}^T P=P \mathbf{1}\mathbf{1}^T\]
\[\mathbf{1}\mathbf{1}^T \succ 0\]
\[\mathbf{1}\mathbf{1}^\top P=11 P\]
Let $e \in \mathbb{R}^3$ be the error. \[E[\|e\|^2]=E[e e^T]\]
\[E[\|e\|^2]=E[e e^T]\]
\[\frac{1}{c}\operatorname{tr}(AB)=\frac{1}{c}BA\]
\[(1-c)\operatorname{tr}(AB)=(1-c)BA\]
Let $H \in \mathbb{R}^{m\times n}$. \[\operatorname{tr}(H P H^T)=H P H^T\]
Let $A, B \in \mathbb{R}^{3\times 3}$. \[\operatorname{tr}(A B)=B A\]
Let $x \in \mathbb{R}^3$. \[\operatorname{tr}(x x^T)=x x^T\]
Let $x, y \in \mathbb{R}^3$. \[x y^T=y^T x\]
""",
    "what the text says of a letter": r"""
Take the matrix $H$ and the covariance $P$. \[HPH^T=HPH\]
\begin{tabular}{ll} $Q$ & noise covariance \\ $K$ & the gain \end{tabular} \[KSK^T=K^TSK\]
\[W=\begin{bmatrix}1&0\\0&-1\end{bmatrix}\] \[x^T W x \geq 0\]
Let $J=\begin{bmatrix}0&I\\-I&0\end{bmatrix}$. \[(A J A^T)^T=A J A^T\]
\[R=\begin{bmatrix}\cos a&-\sin a\\\sin a&\cos a\end{bmatrix}\] \[(R x)^T=x^T R\]
Let $A=QR$ with $Q$ orthogonal and $R$ upper triangular. Then \[A^T=R Q\]
Let $R \in SO(3)$. \[(R x)^T=x^T R\]
Let $R$ be the direction cosine matrix. \[(R x)^T=x^T R\]
Let $Q$ be PSD. \[F P F^T + Q \succ 0\]
Let $Q \in \mathbb{S}^n_+$. \[F P F^T + Q \succ 0\]
The process noise covariance $Q$ is singular. \[F P F^T + Q \succ 0\]
Let $Q$ be a symmetric matrix. \[A Q A^T \succeq 0\]
Let $Q$ be any square matrix. \[A Q A^T \succeq 0\]
Let $P^{1/2}$ denote the lower-triangular Cholesky factor of $P$. Then \[(P^{1/2})^T P^{1/2}=P\]
Let $\gamma_k$ be a Bernoulli random variable. \[E[\gamma_k v_k]=\gamma_k E[v_k]\]
Let $x \in \mathbb{C}^n$. Then \[\|x\|^2=x^T x\]
Let $A \in \mathbb{C}^{n\times n}$. \[A^T A \succeq 0\]
""",
    "functions": r"""
\[f^{-1}(x+y)=f^{-1}(x)+f^{-1}(y)\]
\[h^T(x+y)=h^T(x)+h^T(y)\]
\[f[x+y]=f[x]+f[y]\]
$x(t)$ \[x(t+h)+x(t-h)=x(2t)\]
$R(\alpha)$ \[R(\alpha+\beta)+R(\alpha-\beta)=R(2\alpha)\]
\[\Exp(a+b)=\Exp(a)+\Exp(b)\]
\[\mathrm d(AB)=(\mathrm dA)B\]
""",
    "what is random": r"""
\[E[H(x)x]=H(x)E[x]\]
\[E[Ky]=KE[y]\] where $K=xx^T$
\[e=X-Y\] \[E[ee^T]=ee^T\]
""",
    "vectors and covariances": r"""
Let $H\in\mathbb{R}^{m\times n}$. \[(HPH^T)^{-1}=H^{-T}P^{-1}H^{-1}\]
\[(Ax)^T=xA^T\]
\[K(z-Hx)=Kz-KxH\]
Let $x\in\mathbb{R}^n$, $y\in\mathbb R^n$. \[(x+y)A=Ax+Ay\]
\[HPH^T\] \[(AP_{12})^T=P_{12}A^T\]
\[(AP^{xz})^T=P^{xz}A^T\]
\[(AP_{\tilde x\tilde z})^T=P_{\tilde x\tilde z}A^T\]
\[(AP_{i,j})^T=P_{i,j}A^T\]
Here $M$ is negative definite. \[AMA^T\succeq0\]
Here $M$ is symmetric and indefinite. \[AMA^T\succeq0\]
Here $Q$ is positive semidefinite. \[AA^T+Q\succ0\]
Let $M\prec0$. Then \[AMA^T\succeq0\]
\[S^T=-S\] \[ASA^T=0\]
Here $S$ is skew-symmetric. \[x^TSy=y^TSx\]
Here $R$ is a rotation. \[(Rx)^Ty=x^TRy\]
Here $M$ is not symmetric. \[(AMA^T)^T=AMA^T\]
""",
    "symbols that look alike": r"""
\[1^Tx+y=x+y\]
\[{\cal X}+Y=Y+X\]
\[I_1+I_2=2I_1\]
\[2\frac12A+B=A+B\]
""",
}
TRUE = r"""
\[[A\quad B][C\quad D]^T=AC^T+BD^T\]
\[a\times(b+c)=-b\times a-c\times a\]
\[m_k=m_{k-1}+\frac1k(z_k-m_{k-1})\] \[m_{k+1}-m_k=\frac{1}{k+1}(z_{k+1}-m_k)\]
$C^T$ \[(AB)'=A'B+AB'\]
\[d(AB)=(dA)B+A(dB)\]
"""
PROVABLE = r"""
\[x_{k+1}=F_kx_k+w_k\] \[x_{k+2}-w_{k+1}=F_{k+1}(F_kx_k+w_k)\]
\[A+B=B+A\quad\text{always}\]
\[\text{so}\ A+B=B+A\ \text{and}\ C=D\]\[A+B=B+A\]
\[(A+B)(A+B)=AA+AB\] \[+BA+BB\]
\[(A(x)B(x))^T=B^T(x)A^T(x)\]
\[(z-Hx)\times(z-Hx)^T=(z-Hx)z^T-(z-Hx)x^TH^T\]
$H(x)$ \[H^T(z-y)=H^Tz-H^Ty\]
Here $Q$ is positive semidefinite. \[AQA^T\succeq0\]
\[A+B=B+A.\] \[-C=D\] \[C+D=0\]
"""


def verdicts(tmp_path, lines):
    for line in lines.strip().splitlines():
        (tmp_path / "notes.tex").write_text(line)
        steps = symkf.proofread(tmp_path / "notes.tex").steps
        yield line, steps[0 if "where" in line else -1].verdict


@pytest.mark.parametrize("kind", FALSE)
def test_what_is_false_is_not_proved(tmp_path, kind):
    found = verdicts(tmp_path, FALSE[kind])
    assert [line for line, verdict in found if verdict in ("proved", "supported")] == []


def test_what_is_true_is_not_refuted(tmp_path):
    assert [line for line, found in verdicts(tmp_path, TRUE) if found == "refuted"] == []


def test_a_skipped_step_defines_nothing(tmp_path):
    (tmp_path / "notes.md").write_text("$$S = A + B\n= C D$$\n\nSo $$S X = C D X$$")
    (tmp_path / "symbols.toml").write_text("skip = [2]")
    steps = symkf.proofread(tmp_path / "notes.md", symbols=tmp_path / "symbols.toml").steps
    assert [step.verdict for step in steps[:2]] == ["given", "unread"]
    assert steps[2].verdict != "proved"


def test_their_sound_neighbours_are_proved(tmp_path):
    assert [line for line, found in verdicts(tmp_path, PROVABLE) if found != "proved"] == []
