(* What Coq checks about the paper. To know what is proved, this is the only file to read.
   Numbers in parentheses are the paper's equations.

   R is any real closed field, such as the real numbers. In MathComp's notation:
     'M_(m, n), 'cV_n   matrices and columns      A i j, x a 0   entries, counted from 0
     A *m B, t *: A     products                  A^T, \tr A     transpose and trace
     1%:M, invmx A      identity and inverse      t ^+ k         a power
     n%:R               the whole number n in R   'I_n           the indices below n
     \col_i t           the column of the t    const_mx t     a matrix with every entry t

   First come the formulas and the vocabulary. The theorems start after "End Vocabulary". *)

From mathcomp Require Import all_ssreflect all_algebra.
Set Implicit Arguments.
Unset Strict Implicit.
Local Open Scope ring_scope.

Section Vocabulary.
Context {R : rcfType}.

(* BEGIN formulas. Each run prints them anew from the expressions that `symkf derive` shows. *)
(* A name with "printed" is the paper's form, and any other is the derived one. *)
Definition eq6_printed (n trHiHj trHi trHj : R) : R :=
  n * (trHiHj - trHi * trHj / n) / (2%:R * n + 4%:R).
Definition eq6 (n trHiHj trHi trHj : R) : R :=
  n * trHiHj / (2%:R * n + 4%:R) - trHi * trHj / (2%:R * n + 4%:R).
Definition eq8_printed_stretch (n : R) : R := Num.sqrt (n + 1).
Definition eq8_printed_offset (n : R) : R := (n + Num.sqrt (n + 1) + 1) / (n * (n + 1)).
Definition eq8_printed_last (n : R) : R :=
  Num.sqrt (n + 1) / (Num.sqrt (n + 1) - 1) - (n + Num.sqrt (n + 1) + 1) / (n * (n + 1)).
Definition eq8_stretch (n : R) : R := Num.sqrt (n + 1).
Definition eq8_offset (n : R) : R := (Num.sqrt (n + 1) + 1) / n.
Definition eq8_last (n : R) : R := 1.
Definition eq9_radius (n : R) : R := Num.sqrt n.
Definition eq9_weight (n : R) : R := 1 / (2%:R * n).
Definition eq14_printed_outer (n alpha : R) : R := 1 / (alpha ^+ 2 * (n + 1)).
Definition eq14_printed_centre (alpha : R) : R := (alpha ^+ 2 - 1) / (2%:R * alpha ^+ 2).
Definition eq14_outer (n alpha : R) : R := 1 / (alpha ^+ 2 * (n + 1)).
Definition eq14_centre (alpha : R) : R := (alpha ^+ 2 - 1) / alpha ^+ 2.
Definition eq40 n m (Pprior : 'M[R]_n) (Pbar P : 'M_(n, m)) (S : 'M_m) :=
  Pprior + P *m invmx S *m invmx S *m P^T - P *m invmx S *m Pbar^T - Pbar *m invmx S *m P^T.
Definition case1_best (sigma2 Pbar2 : R) : R := sigma2 / Pbar2.
Definition case1_least (sigma2 Pbar2 : R) : R := sigma2 * Pbar2 / (sigma2 + Pbar2).
Definition case2_best (A B : R) : R := A / B - 1.
(* END formulas *)

(* Matrices. norm2 is the squared Euclidean or Frobenius norm, and quad A v is vᵀ A v. *)
Definition outer m n (A : 'M[R]_(m, n)) := A *m A^T.
Definition norm2 m n (A : 'M[R]_(m, n)) := \tr (outer A).
Definition quad n (A : 'M[R]_n) (v : 'cV_n) := (v^T *m A *m v) 0 0.
Definition psd n (A : 'M[R]_n) := A^T = A /\ forall v, 0 <= quad A v.
Definition positive_definite n (A : 'M[R]_n) := A^T = A /\ forall v, v != 0 -> 0 < quad A v.
Definition axis n (a : 'I_n) : 'cV[R]_n := \col_b (a == b)%:R.

(* Maps. J is f'(0) in the usual sense; and (23), the quadratic with f'(0) = J and Hessians H. *)
Definition jacobian n m (f : 'cV[R]_n -> 'cV[R]_m) (J : 'M_(m, n)) :=
  forall eps, 0 < eps -> exists2 delta, 0 < delta &
    forall x, norm2 x < delta -> norm2 (f x - f 0 - J *m x) <= eps * norm2 x.
Definition quadratic n m (c : 'cV[R]_m) J (H : 'I_m -> 'M_n) (x : 'cV_n) :=
  c + J *m x + \col_i (quad (H i) x / 2%:R).

(* The CKF: its points (9), its estimates (12), and its compensation (13). *)
Definition ckf_point n (a : 'I_n) := eq9_radius n%:R *: axis a.
Definition ckf_mean n p q (g : 'cV[R]_n -> 'M[R]_(p, q)) :=
  eq9_weight n%:R *: (\sum_a (g (ckf_point a) + g (- ckf_point a))).
Definition ckf_Pz n m (f : 'cV_n -> 'cV_m) := ckf_mean (fun x => outer (f x - ckf_mean f)).
Definition ckf_Pxz n m (f : 'cV_n -> 'cV_m) := ckf_mean (fun x => x *m (f x - ckf_mean f)^T).
Definition ckf_Pcom n m (f : 'cV_n -> 'cV_m) (J : 'M_(m, n)) := ckf_Pz f - outer J.

(* Probability. "E f u" says that the random number f has the finite mean u. Only these three
   laws are used, so the integral on any probability space is an instance. *)
Record expectation (Omega : Type) := Expectation {
  has_mean :> (Omega -> R) -> R -> Prop;
  mean_one : has_mean (fun _ => 1) 1;
  mean_linear : forall t f g h u v, has_mean f u -> has_mean g v ->
    (forall w, h w = t * f w + g w) -> has_mean h (t * u + v);
  mean_positive : forall f u, has_mean f u -> (forall w, 0 <= f w) -> 0 <= u }.
Variables (Omega : Type) (E : expectation Omega).
Definition matrix_mean m n (X : Omega -> 'M_(m, n)) (M : 'M_(m, n)) :=
  forall i j, E (fun w => X w i j) (M i j).

(* For Theorem 2. standard is (1). radial d says that the moments up to degree d are finite, and
   that no orthogonal map changes them. That holds if the density depends only on the norm. *)
Definition standard n (x : Omega -> 'cV_n) :=
  matrix_mean x 0 /\ matrix_mean (fun w => outer (x w)) 1%:M.
Definition monomial n (s : seq 'I_n) (x : 'cV[R]_n) := \prod_(a <- s) x a 0.
Definition radial d n (x : Omega -> 'cV_n) :=
  forall (Q : 'M_n) s, outer Q = 1%:M -> (size s <= d)%N ->
    exists u, E (fun w => monomial s (x w)) u /\ E (fun w => monomial s (Q *m x w)) u.
Definition of_hessians n m (entry : R -> R -> R -> R -> R) (H : 'I_m -> 'M[R]_n) :=
  \matrix_(i, j) entry n%:R (\tr (H i *m H j)) (\tr (H i)) (\tr (H j)).

(* For Theorem 3. F is the objective (38), with (40) and (41). In both cases S(β) is singular
   only at β = β₀ − 1, which is left out. A minimiser is global, and the only one. *)
Definition objective n m Pprior (Pbar : 'M_(n, m)) P S0 dS (beta0 : R) (F : R -> R) :=
  forall beta, beta != beta0 - 1 ->
    E (fun w => \tr (eq40 Pprior Pbar (P w) (S0 w + (beta - beta0) *: dS w))) (F beta).
Definition minimiser (beta0 : R) (F : R -> R) best :=
  forall beta, beta != beta0 - 1 -> beta != best -> F best < F beta.

(* The hypotheses of the two cases, with (39). Case 2 may have finite means or not. *)
Definition case_1 n m (P : Omega -> 'M_(n, m)) Pbar sigma2 :=
  matrix_mean P Pbar /\ E (fun w => norm2 (P w - Pbar)) sigma2.
Definition case_2 n m (Pbar : 'M[R]_(n, m)) (S : Omega -> 'M_m) :=
  Pbar != 0 /\ (forall w, positive_definite (S w)) /\ matrix_mean S 1%:M.
Definition case_2_means n m (Pbar : 'M_(n, m)) (S : Omega -> 'M_m) A B :=
  E (fun w => norm2 (Pbar *m invmx (S w))) A /\
  E (fun w => \tr (Pbar *m invmx (S w) *m Pbar^T)) B.

(* The n + 1 points of (8), from their three constants. *)
Definition simplex n (stretch offset last : R -> R) : seq 'cV[R]_n :=
  const_mx (last n%:R) :: [seq stretch n%:R *: axis a - const_mx (offset n%:R) | a : 'I_n].
Definition corrected_simplex n := simplex n eq8_stretch eq8_offset eq8_last.

End Vocabulary.

(* Theorem 1 is false for all n, m ≥ 1. Each entry of this f is a polynomial, and so analytic.
   At n = m = 1 it is x − x³. *)
Definition theorem_1_counterexample : Prop :=
  forall (R : rcfType) n m (a : 'I_n), (0 < m)%N ->
  let f (x : 'cV[R]_n) : 'cV_m := const_mx (x a 0 - x a 0 ^+ 3 / n%:R) in
  exists J, jacobian f J /\ ckf_Pcom f J = const_mx (-1) /\ ~ psd (ckf_Pcom f J).

(* Theorem 1, corrected. It assumes nothing of f or J. D is the central-difference Jacobian,
   and Sigma the covariance of the even part of f over the points. *)
Definition theorem_1_corrected : Prop :=
  forall (R : rcfType) n m (f : 'cV[R]_n -> 'cV_m) J, (0 < n)%N ->
  let D := \matrix_(i, a)
    ((f (ckf_point a) i 0 - f (- ckf_point a) i 0) / (2%:R * Num.sqrt n%:R)) in
  let Sigma := ckf_Pz (fun x => 2%:R^-1 *: (f x + f (- x))) in
  ckf_Pcom f J = outer D - outer J + Sigma /\ psd Sigma /\ ckf_Pxz f = D^T.

(* Theorem 1 holds for every quadratic. *)
Definition theorem_1_quadratic : Prop :=
  forall (R : rcfType) n m c J (H : 'I_m -> 'M[R]_n), (0 < n)%N ->
  psd (ckf_Pcom (quadratic c J H) J).

(* Theorem 2: the three lines of (24), each given the moments that its left side needs.
   The last line adds that the bound is met on the sphere, where E‖x‖⁴ = n². *)
Definition theorem_2 : Prop :=
  forall (R : rcfType) Omega (E : expectation Omega) n m x c J (H : 'I_m -> 'M[R]_n),
  (0 < n)%N -> (forall i, (H i)^T = H i) -> standard E x ->
  let z w := quadratic c J H (x w) in
  let zbar := c + \col_i (\tr (H i) / 2%:R) in
  matrix_mean E z zbar /\
  (radial E 3 x -> matrix_mean E (fun w => x w *m (z w - zbar)^T) J^T) /\
  (radial E 4 x -> exists Pz,
     matrix_mean E (fun w => outer (z w - zbar)) Pz /\
     psd (Pz - (outer J + of_hessians eq6_printed H)) /\
     (E (fun w => norm2 (x w) ^+ 2) (n%:R ^+ 2) -> Pz = outer J + of_hessians eq6 H)).

(* For every n, some law meets those hypotheses. As for a Gaussian, each E[xₐ⁴] is 3. *)
Definition theorem_2_example : Prop :=
  forall (R : rcfType) n, exists Omega (E : expectation Omega) (x : Omega -> 'cV[R]_n),
  standard E x /\ radial E 4 x /\ forall a, E (fun w => x w a 0 ^+ 4) 3%:R.

(* Theorem 3 (i), where S(β₀) = ΔS = I, and sigma2 is E‖ΔP‖². If P̄ ≠ 0, the minimiser is at least
   β₀, and it and the minimum rise strictly with sigma2. If P̄ = 0, the objective tends to
   its infimum as β grows, so the minimiser is infinite. *)
Definition theorem_3_case_1 : Prop :=
  forall (R : rcfType) Omega (E : expectation Omega) n m Pprior (Pbar : 'M[R]_(n, m)) P,
  forall sigma2 beta0, case_1 E P Pbar sigma2 ->
  let best s := beta0 + case1_best s (norm2 Pbar) in
  let least s := \tr Pprior - norm2 Pbar + case1_least s (norm2 Pbar) in
  exists F, objective E Pprior Pbar P (fun _ => 1%:M) (fun _ => 1%:M) beta0 F /\
  (Pbar != 0 ->
     minimiser beta0 F (best sigma2) /\ beta0 <= best sigma2 /\ F (best sigma2) = least sigma2 /\
     forall s s', 0 <= s -> s < s' -> best s < best s' /\ least s < least s') /\
  (Pbar = 0 -> 0 <= sigma2 /\ forall beta, F beta = \tr Pprior + sigma2 / (1 + beta - beta0) ^+ 2).

(* Every size, P̄ and size of error meets those hypotheses. *)
Definition theorem_3_case_1_example : Prop :=
  forall (R : rcfType) n m (Pbar dP : 'M[R]_(n, m)),
  exists Omega (E : expectation Omega) P, case_1 E P Pbar (norm2 dP).

(* Theorem 3 (ii), where P = P̄ and ΔS = S(β₀) = S. If the means A and B are finite, the minimiser
   is at least β₀. Otherwise A is infinite, as 2B ≤ A + ‖P̄‖². The last part shows that the
   objective is then infinite at every finite β: that is the paper's infinite minimiser. *)
Definition theorem_3_case_2 : Prop :=
  forall (R : rcfType) Omega (E : expectation Omega) n m Pprior (Pbar : 'M[R]_(n, m)) S beta0,
  case_2 E Pbar S ->
  (forall A B, case_2_means E Pbar S A B ->
     let best := beta0 + case2_best A B in
     exists F, objective E Pprior Pbar (fun _ => Pbar) S S beta0 F /\
       minimiser beta0 F best /\ beta0 <= best) /\
  (forall beta, beta != beta0 - 1 -> exists c d, 0 < c /\ forall w,
     c * norm2 (Pbar *m invmx (S w)) + d
       <= \tr (eq40 Pprior Pbar Pbar (S w + (beta - beta0) *: S w))).

(* For every size and P̄ ≠ 0, some S meets those hypotheses, with a minimiser above β₀. *)
Definition theorem_3_case_2_example : Prop :=
  forall (R : rcfType) n m (Pbar : 'M[R]_(n, m)), Pbar != 0 ->
  exists Omega (E : expectation Omega) S A B,
  case_2 E Pbar S /\ case_2_means E Pbar S A B /\ 0 < case2_best A B.

(* For no n do the points of (8), as printed, have mean 0. *)
Definition eq_8_counterexample : Prop :=
  forall (R : rcfType) n, (0 < n)%N ->
  \sum_(x <- simplex n eq8_printed_stretch eq8_printed_offset eq8_printed_last) x != 0 :> 'cV[R]_n.

(* The corrected points have mean 0, covariance I and norm √n. *)
Definition eq_8_corrected : Prop :=
  forall (R : rcfType) n, (0 < n)%N ->
  let points : seq 'cV[R]_n := corrected_simplex n in
  \sum_(x <- points) x = 0 /\ (n%:R + 1)^-1 *: (\sum_(x <- points) outer x) = 1%:M /\
  forall x, x \in points -> norm2 x = n%:R.

(* The weights of (14), as printed, sum to 1 for no α between 0 and 1. *)
Definition eq_14_counterexample : Prop :=
  forall (R : rcfType) n (alpha : R), 0 < alpha < 1 ->
  (n%:R + 1) * eq14_printed_outer n%:R alpha + eq14_printed_centre alpha != 1.

(* The corrected weights sum to 1, and give the scaled points (10) the covariance I. *)
Definition eq_14_corrected : Prop :=
  forall (R : rcfType) n (alpha : R), (0 < n)%N -> alpha != 0 ->
  (n%:R + 1) * eq14_outer n%:R alpha + eq14_centre alpha = 1 /\
  \sum_(x <- corrected_simplex n) eq14_outer n%:R alpha *: outer (alpha *: x) = 1%:M.
