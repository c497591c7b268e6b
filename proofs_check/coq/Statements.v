(* What Coq checks about the paper. To know what is proved, this is the only file to read.
   Numbers in parentheses are the paper's equations. Each theorem follows the vocabulary it needs.

   R is any real closed field. That the real numbers are one is standard, and not proved here.
     'M_(m, n), 'cV_n   matrices and columns      A i j, x a 0   entries, counted from 0
     A *m B, t *: A     products                  A^T, \tr A     transpose and trace
     1%:M, invmx A      identity and inverse      t ^+ k         a power
     n%:R               the whole number n in R   'I_n           the indices below n
     \col_i t           the column of the t       const_mx t     a matrix with every entry t

   Names such as eq6 and case1_best are formulas, which each run writes anew from SymPy. Those with
   "printed" are copied from the paper. The others are what `symkf derive` finds: for (5), (9) and
   (40) that is what the paper has, and for (8) and (14) it is the correction. *)

From mathcomp Require Import all_ssreflect all_algebra.
Set Implicit Arguments.
Unset Strict Implicit.
Local Open Scope ring_scope.

(* ======================================= THEOREM 1 ======================================= *)
Section Matrices_and_the_CKF.
Context {R : rcfType}.

(* Matrices. norm2 is the squared Euclidean or Frobenius norm, and quad A v is vᵀ A v. *)
Definition outer m n (A : 'M[R]_(m, n)) := A *m A^T.
Definition norm2 m n (A : 'M[R]_(m, n)) := \tr (outer A).
Definition quad n (A : 'M[R]_n) (v : 'cV_n) := (v^T *m A *m v) 0 0.
Definition psd n (A : 'M[R]_n) := A^T = A /\ forall v, 0 <= quad A v.
Definition positive_definite n (A : 'M[R]_n) := A^T = A /\ forall v, v != 0 -> 0 < quad A v.
Definition axis n (a : 'I_n) : 'cV[R]_n := \col_b (a == b)%:R.

(* J is f'(0) in the usual sense; and the quadratic (23), whose Hessians are H. *)
Definition jacobian n m (f : 'cV[R]_n -> 'cV[R]_m) (J : 'M_(m, n)) :=
  forall eps, 0 < eps -> exists2 delta, 0 < delta &
    forall x, norm2 x < delta -> norm2 (f x - f 0 - J *m x) <= eps * norm2 x.
Definition quadratic n m (c : 'cV[R]_m) J (H : 'I_m -> 'M_n) (x : 'cV_n) :=
  c + J *m x + \col_i (quad (H i) x / 2%:R).

(* The CKF: its points (9), the weight 1/N and the estimates of (12), and its compensation (13). *)
Definition eq9_radius (n : R) : R := Num.sqrt n.
Definition eq9_weight (n : R) : R := 1 / (2%:R * n).
Definition ckf_point n (a : 'I_n) := eq9_radius n%:R *: axis a.
Definition ckf_mean n p q (g : 'cV[R]_n -> 'M[R]_(p, q)) :=
  eq9_weight n%:R *: (\sum_a (g (ckf_point a) + g (- ckf_point a))).
Definition ckf_Pz n m (f : 'cV_n -> 'cV_m) := ckf_mean (fun x => outer (f x - ckf_mean f)).
Definition ckf_Pxz n m (f : 'cV_n -> 'cV_m) := ckf_mean (fun x => x *m (f x - ckf_mean f)^T).
Definition ckf_Pcom n m (f : 'cV_n -> 'cV_m) (J : 'M_(m, n)) := ckf_Pz f - outer J.
End Matrices_and_the_CKF.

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

(* Theorem 1 holds for every quadratic. Its Jacobian is indeed J, here and in Theorem 2. *)
Definition theorem_1_quadratic : Prop :=
  forall (R : rcfType) n m c J (H : 'I_m -> 'M[R]_n), (0 < n)%N ->
  jacobian (quadratic c J H) J /\ psd (ckf_Pcom (quadratic c J H) J).

(* ======================================= THEOREM 2 ======================================= *)
Section Means_and_moments.
Context {R : rcfType}.

(* "E f u" says that the random number f has the finite mean u. A mean is anything with these three
   laws. That the integral on any probability space has them is standard, and not proved here. *)
Record expectation (Omega : Type) := Expectation {
  has_mean :> (Omega -> R) -> R -> Prop;
  mean_one : has_mean (fun _ => 1) 1;
  mean_linear : forall t f g h u v, has_mean f u -> has_mean g v ->
    (forall w, h w = t * f w + g w) -> has_mean h (t * u + v);
  mean_positive : forall f u, has_mean f u -> (forall w, 0 <= f w) -> 0 <= u }.
Variables (Omega : Type) (E : expectation Omega).
Definition matrix_mean m n (X : Omega -> 'M_(m, n)) (M : 'M_(m, n)) :=
  forall i j, E (fun w => X w i j) (M i j).

(* standard is (1). radial d says that the moments up to degree d are finite, and that no orthogonal
   map changes them. That holds if the density depends only on the norm, and E‖x‖ᵈ is finite. *)
Definition standard n (x : Omega -> 'cV_n) :=
  matrix_mean x 0 /\ matrix_mean (fun w => outer (x w)) 1%:M.
Definition monomial n (s : seq 'I_n) (x : 'cV[R]_n) := \prod_(a <- s) x a 0.
Definition radial d n (x : Omega -> 'cV_n) :=
  forall (Q : 'M_n) s, outer Q = 1%:M -> (size s <= d)%N ->
    exists u, E (fun w => monomial s (x w)) u /\ E (fun w => monomial s (Q *m x w)) u.

(* Entry (i, j) of (5) and (6), from tr(Hᵢ Hⱼ), tr Hᵢ and tr Hⱼ; and the matrix of such entries. *)
Definition eq5 (n trHiHj trHi trHj : R) : R := trHiHj / 2%:R.
Definition eq6_printed (n trHiHj trHi trHj : R) : R :=
  n * (trHiHj - trHi * trHj / n) / (2%:R * n + 4%:R).
Definition eq6 (n trHiHj trHi trHj : R) : R :=
  n * trHiHj / (2%:R * n + 4%:R) - trHi * trHj / (2%:R * n + 4%:R).
Definition of_hessians n m (entry : R -> R -> R -> R -> R) (H : 'I_m -> 'M[R]_n) :=
  \matrix_(i, j) entry n%:R (\tr (H i *m H j)) (\tr (H i)) (\tr (H j)).
End Means_and_moments.

(* Theorem 2, with (5) and (6). First, both are PSD, and (6) as printed equals (6) as derived.
   Then come z̄, P_xz and P_z of (24), each given its moments; so P_z ⪰ J Jᵀ too. Last, P_com is
   exactly (6) if E‖x‖⁴ = n², as on the sphere, and (5) if it is n(n + 2), as for a Gaussian. *)
Definition theorem_2 : Prop :=
  forall (R : rcfType) n m c J (H : 'I_m -> 'M[R]_n), (0 < n)%N -> (forall i, (H i)^T = H i) ->
  let Gau := of_hessians eq5 H in
  let Sphere := of_hessians eq6_printed H in
  psd Gau /\ psd Sphere /\ Sphere = of_hessians eq6 H /\
  forall Omega (E : expectation Omega) x, standard E x ->
  let z w := quadratic c J H (x w) in
  let zbar := c + \col_i (\tr (H i) / 2%:R) in
  matrix_mean E z zbar /\
  (radial E 3 x -> matrix_mean E (fun w => x w *m (z w - zbar)^T) J^T) /\
  (radial E 4 x -> exists Pz, matrix_mean E (fun w => outer (z w - zbar)) Pz /\
     psd (Pz - (outer J + Sphere)) /\ psd (Pz - outer J) /\
     (E (fun w => norm2 (x w) ^+ 2) (n%:R ^+ 2) -> Pz = outer J + Sphere) /\
     (E (fun w => norm2 (x w) ^+ 2) (n%:R * (n%:R + 2%:R)) -> Pz = outer J + Gau)).

(* For every n, and each of those two values of E‖x‖⁴, some law meets the hypotheses. *)
Definition theorem_2_example : Prop :=
  forall (R : rcfType) n (fourth : R), (0 < n)%N ->
  fourth = n%:R ^+ 2 \/ fourth = n%:R * (n%:R + 2%:R) ->
  exists Omega (E : expectation Omega) (x : Omega -> 'cV[R]_n),
  standard E x /\ radial E 4 x /\ E (fun w => norm2 (x w) ^+ 2) fourth.

(* ======================================= THEOREM 3 ======================================= *)
Section Objective.
Context {R : rcfType}.
Variables (Omega : Type) (E : @expectation R Omega) (beta0 : R).

(* (40), where Pprior is P_{k|k−1}. The objective F of (38) is the mean of its trace. In both cases
   S(β) is singular only at β = β₀ − 1, which is left out. *)
Definition eq40 n m (Pprior : 'M[R]_n) (Pbar P : 'M_(n, m)) (S : 'M_m) :=
  Pprior + P *m invmx S *m invmx S *m P^T - P *m invmx S *m Pbar^T - Pbar *m invmx S *m P^T.
Definition objective (trace : R -> Omega -> R) (F : R -> R) :=
  forall beta, beta != beta0 - 1 -> E (trace beta) (F beta).

(* A minimiser is global, and the only one. It is infinite if F stays above its limit at +∞.
   A mean is infinite if functions below f have means as large as one likes. *)
Definition minimiser (F : R -> R) best :=
  forall beta, beta != beta0 - 1 -> beta != best -> F best < F beta.
Definition infinite_minimiser (F : R -> R) limit :=
  (forall beta, beta != beta0 - 1 -> limit < F beta) /\
  forall eps, 0 < eps -> exists far, forall beta, far < beta -> F beta < limit + eps.
Definition infinite_mean (f : Omega -> R) :=
  forall M, exists g u, (forall w, g w <= f w) /\ E g u /\ M < u.

(* Case 1, with (39). sigma2 is E‖ΔP‖², and Pbar2 is ‖P̄‖². case1_best is β* − β₀, and case1_least
   is what the error ΔP adds to the minimum. *)
Definition case_1 n m (P : Omega -> 'M_(n, m)) Pbar sigma2 :=
  matrix_mean E P Pbar /\ E (fun w => norm2 (P w - Pbar)) sigma2.
Definition case1_best (sigma2 Pbar2 : R) : R := sigma2 / Pbar2.
Definition case1_least (sigma2 Pbar2 : R) : R := sigma2 * Pbar2 / (sigma2 + Pbar2).

(* Case 2, with (39). S0 is S(β₀), A is E‖P̄ S0⁻¹‖², B is E tr(P̄ S0⁻¹ P̄ᵀ), and case2_best is
   β* − β₀. *)
Definition case_2 n m (Pbar : 'M[R]_(n, m)) (S0 : Omega -> 'M_m) :=
  Pbar != 0 /\ (forall w, positive_definite (S0 w)) /\ matrix_mean E S0 1%:M.
Definition case_2_means n m (Pbar : 'M_(n, m)) (S0 : Omega -> 'M_m) A B :=
  E (fun w => norm2 (Pbar *m invmx (S0 w))) A /\
  E (fun w => \tr (Pbar *m invmx (S0 w) *m Pbar^T)) B.
Definition case2_best (A B : R) : R := A / B - 1.
End Objective.

(* Theorem 3 (i). S is (41) with S(β₀) = ΔS = I. If P̄ ≠ 0, the minimiser is at least β₀, and it and
   the minimum rise strictly with sigma2 = E‖ΔP‖². If P̄ = 0, the minimiser is infinite, unless
   sigma2 is 0 too: then the objective is constant, and every β minimises it. *)
Definition theorem_3_case_1 : Prop :=
  forall (R : rcfType) Omega (E : expectation Omega) n m Pprior (Pbar : 'M[R]_(n, m)) P,
  forall sigma2 beta0, case_1 E P Pbar sigma2 ->
  let S beta := 1%:M + (beta - beta0) *: 1%:M in
  let trace beta w := \tr (eq40 Pprior Pbar (P w) (S beta)) in
  let best s := beta0 + case1_best s (norm2 Pbar) in
  let least s := \tr Pprior - norm2 Pbar + case1_least s (norm2 Pbar) in
  exists F, objective E beta0 trace F /\
  (Pbar != 0 ->
     minimiser beta0 F (best sigma2) /\ beta0 <= best sigma2 /\ F (best sigma2) = least sigma2 /\
     forall s s', 0 <= s -> s < s' -> best s < best s' /\ least s < least s') /\
  (Pbar = 0 -> sigma2 != 0 -> infinite_minimiser beta0 F (\tr Pprior)) /\
  (Pbar = 0 -> sigma2 = 0 -> forall beta, F beta = \tr Pprior).

(* Every size, P̄ and size of error meets those hypotheses. *)
Definition theorem_3_case_1_example : Prop :=
  forall (R : rcfType) n m (Pbar dP : 'M[R]_(n, m)),
  exists Omega (E : expectation Omega) P, case_1 E P Pbar (norm2 dP).

(* Theorem 3 (ii). P is P̄, and S is (41) with ΔS = S(β₀) = S0. If A = E‖P̄ S0⁻¹‖² and B are finite,
   the minimiser is at least β₀. If A is infinite, so is the objective at every finite β, which we
   read as the paper's infinite minimiser. It is left to the reader that there is no third case:
   A is finite or infinite, and if it is finite so is B, as 0 ≤ 2B ≤ A + ‖P̄‖². *)
Definition theorem_3_case_2 : Prop :=
  forall (R : rcfType) Omega (E : expectation Omega) n m Pprior (Pbar : 'M[R]_(n, m)) S0 beta0,
  case_2 E Pbar S0 ->
  let P := Pbar in
  let S beta w := S0 w + (beta - beta0) *: S0 w in
  let trace beta w := \tr (eq40 Pprior Pbar P (S beta w)) in
  (forall A B, case_2_means E Pbar S0 A B ->
     let best := beta0 + case2_best A B in
     exists F, objective E beta0 trace F /\ minimiser beta0 F best /\ beta0 <= best) /\
  (infinite_mean E (fun w => norm2 (Pbar *m invmx (S0 w))) ->
     forall beta, beta != beta0 - 1 -> infinite_mean E (trace beta)).

(* For every size and P̄ ≠ 0, some S0 meets those hypotheses with finite means, and has a minimiser
   above β₀. No example here has an infinite A. *)
Definition theorem_3_case_2_example : Prop :=
  forall (R : rcfType) n m (Pbar : 'M[R]_(n, m)), Pbar != 0 ->
  exists Omega (E : expectation Omega) S0 A B,
  case_2 E Pbar S0 /\ case_2_means E Pbar S0 A B /\ 0 < case2_best A B.

(* ================================= EQUATIONS (8) AND (14) ================================= *)
Section Simplex_points.
Context {R : rcfType}.

(* The n + 1 vectors ξ′ of (11) are the axes, and one with every entry eq11_printed. *)
Definition eq11_printed (n : R) : R := 1 / (Num.sqrt (n + 1) - 1).
Definition xi' n : seq 'cV[R]_n := [seq axis a | a : 'I_n] ++ [:: const_mx (eq11_printed n%:R)].

(* The points of (8) are stretch ξ′ − offset·1. The last corrected one is eq8_last·1. *)
Definition simplex n (stretch offset : R -> R) :=
  [seq stretch n%:R *: v - const_mx (offset n%:R) | v <- xi' n].
Definition eq8_printed_stretch (n : R) : R := Num.sqrt (n + 1).
Definition eq8_printed_offset (n : R) : R := (n + Num.sqrt (n + 1) + 1) / (n * (n + 1)).
Definition eq8_stretch (n : R) : R := Num.sqrt (n + 1).
Definition eq8_offset (n : R) : R := (Num.sqrt (n + 1) + 1) / n.
Definition eq8_last (n : R) : R := 1.

(* The weights of (14): that of each of the n + 1 outer points of (10), and that of its centre. *)
Definition eq14_printed_outer (n alpha : R) : R := 1 / (alpha ^+ 2 * (n + 1)).
Definition eq14_printed_centre (alpha : R) : R := (alpha ^+ 2 - 1) / (2%:R * alpha ^+ 2).
Definition eq14_outer (n alpha : R) : R := 1 / (alpha ^+ 2 * (n + 1)).
Definition eq14_centre (alpha : R) : R := (alpha ^+ 2 - 1) / alpha ^+ 2.
End Simplex_points.

(* For no n do the points of (8), as printed, have mean 0. *)
Definition eq_8_counterexample : Prop :=
  forall (R : rcfType) n, (0 < n)%N ->
  \sum_(x <- simplex n eq8_printed_stretch eq8_printed_offset) x != 0 :> 'cV[R]_n.

(* The corrected points have mean 0, covariance I and norm √n. *)
Definition eq_8_corrected : Prop :=
  forall (R : rcfType) n, (0 < n)%N ->
  let points : seq 'cV[R]_n := simplex n eq8_stretch eq8_offset in
  \sum_(x <- points) x = 0 /\ (n%:R + 1)^-1 *: (\sum_(x <- points) outer x) = 1%:M /\
  (forall x, x \in points -> norm2 x = n%:R) /\ last 0 points = const_mx (eq8_last n%:R).

(* The weights of (14), as printed, sum to 1 for no α between 0 and 1. *)
Definition eq_14_counterexample : Prop :=
  forall (R : rcfType) n (alpha : R), 0 < alpha < 1 ->
  (n%:R + 1) * eq14_printed_outer n%:R alpha + eq14_printed_centre alpha != 1.

(* The corrected weights sum to 1, and give the scaled points (10) mean 0 and covariance I.
   The centre is the point 0, so it adds nothing to the last two sums. *)
Definition eq_14_corrected : Prop :=
  forall (R : rcfType) n (alpha : R), (0 < n)%N -> alpha != 0 ->
  let points : seq 'cV[R]_n := simplex n eq8_stretch eq8_offset in
  (n%:R + 1) * eq14_outer n%:R alpha + eq14_centre alpha = 1 /\
  \sum_(x <- points) eq14_outer n%:R alpha *: (alpha *: x) = 0 /\
  \sum_(x <- points) eq14_outer n%:R alpha *: outer (alpha *: x) = 1%:M.
