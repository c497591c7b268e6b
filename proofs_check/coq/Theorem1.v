(* Theorem 1: the counterexample, the correction, and the case of quadratics. *)

From mathcomp Require Import all_ssreflect all_algebra ring.
From Audit Require Import Statements Basics.
Set Implicit Arguments.
Unset Strict Implicit.
Import Order.TTheory GRing.Theory Num.Theory.
Local Open Scope ring_scope.

Section Cubature.
Variables (R : rcfType) (n : nat).
Hypothesis n_positive : (0 < n)%N.
Let r : R := Num.sqrt n%:R.
Notation xi a := (@ckf_point R n a).

Lemma n_nonzero : n%:R != 0 :> R.
Proof. by rewrite pnatr_eq0 -lt0n. Qed.

Lemma radius_squared : n%:R = r ^+ 2.
Proof. by rewrite sqr_sqrtr // ler0n. Qed.

Lemma radius_nonzero : r != 0.
Proof. by rewrite -sqrf_eq0 -radius_squared n_nonzero. Qed.

Lemma pointE a b : xi a b 0 = r * (a == b)%:R.
Proof. by rewrite !mxE. Qed.

Lemma ckf_meanE p q (g : 'cV[R]_n -> 'M_(p, q)) i j :
  ckf_mean g i j = \sum_a (g (xi a) i j + g (- xi a) i j) / (2%:R * n%:R).
Proof.
rewrite mxE summxE mulr_sumr; apply: eq_bigr => a _; rewrite mxE /eq9_weight.
by have nonzero := n_nonzero; algebra.
Qed.

Lemma ckf_Pz_psd m (f : 'cV[R]_n -> 'cV_m) : psd (ckf_Pz f).
Proof.
apply: psd_scale; first by rewrite divr_ge0 ?mulr_ge0 ?ler0n ?ler01.
by apply: psd_sum => a; apply: psd_add; apply: psd_outer.
Qed.

Section AnyMap.
Variables (m : nat) (f : 'cV[R]_n -> 'cV[R]_m).
Definition differences := \matrix_(i, a) ((f (xi a) i 0 - f (- xi a) i 0) / (2%:R * r)).
Definition even_part x := 2%:R^-1 *: (f x + f (- x)).

Lemma mean_of_even_part : ckf_mean even_part = ckf_mean f.
Proof.
apply/matrixP => i j; rewrite !ckf_meanE; apply: eq_bigr => a _; rewrite !mxE opprK.
by congr (_ / _); algebra.
Qed.

Lemma Pz_splits : ckf_Pz f = outer differences + ckf_Pz even_part.
Proof.
rewrite /ckf_Pz mean_of_even_part; move: (ckf_mean f) => mu.
apply/matrixP => i j; rewrite [RHS]mxE !ckf_meanE outerE -big_split; apply: eq_bigr => a _ /=.
rewrite !outer_column !mxE opprK radius_squared.
by have nonzero := radius_nonzero; algebra.
Qed.

Lemma Pxz_is_differences : ckf_Pxz f = differences^T.
Proof.
rewrite /ckf_Pxz; move: (ckf_mean f) => mu; apply/matrixP => b i.
rewrite ckf_meanE mxE -(sum_delta b (differences i)); apply: eq_bigr => a _.
rewrite !mxE !big_ord1 pointE [(- xi a) b 0]mxE pointE !mxE radius_squared (eq_sym a).
by move: (b == a) radius_nonzero => same nonzero; algebra.
Qed.

End AnyMap.

Lemma differences_of_quadratic m c J (H : 'I_m -> 'M[R]_n) : differences (quadratic c J H) = J.
Proof.
apply/matrixP => i a; rewrite mxE /quadratic mulmxN.
have linear_part : (J *m xi a) i 0 = r * J i a.
  rewrite mxE -(sum_delta a (J i)) mulr_sumr; apply: eq_bigr => b _; rewrite pointE; ring.
have even : quad (H i) (- xi a) = quad (H i) (xi a).
  by rewrite /quad [(- _)^T]linearN /= !mulNmx mulmxN opprK.
move: (J *m xi a) linear_part => Jx linear_part; rewrite !mxE linear_part even.
by move: (quad _ _) radius_nonzero => q nonzero; algebra.
Qed.

Section Cubic.
Variables (m : nat) (a : 'I_n).
Definition cubic (x : 'cV[R]_n) : 'cV_m := const_mx (x a 0 - x a 0 ^+ 3 / n%:R).
Definition slope : 'M[R]_(m, n) := \matrix_(i, b) (a == b)%:R.

(* The remainder is of third order, so its square is m x⁶/n². *)
Lemma cubic_jacobian : jacobian cubic slope.
Proof.
move=> eps eps_positive; pose k : R := m%:R / n%:R ^+ 2.
have k_ge0 : 0 <= k by rewrite divr_ge0 ?sqr_ge0 ?ler0n.
have k1_gt0 : 0 < k + 1 by rewrite ltr_paddl ?ltr01.
exists (Num.min 1 (eps / (k + 1))); first by rewrite lt_minr ltr01 divr_gt0.
move=> x; rewrite lt_minr ltr_pdivl_mulr // => /andP [/ltW below_1 /ltW below_eps].
have small := entry_le_norm2 x a 0; have square_ge0 := sqr_ge0 (x a 0).
have -> : norm2 (cubic x - cubic 0 - slope *m x) = x a 0 ^+ 2 * x a 0 ^+ 2 * k * x a 0 ^+ 2.
  rewrite norm2_column (eq_bigr (fun _ => (x a 0 ^+ 3 / n%:R) ^+ 2)) => [|i _].
    by rewrite sum_constant /k; have nonzero := n_nonzero; algebra.
  rewrite !mxE (eq_bigr (fun b => (a == b)%:R * x b 0)) => [|b _]; last by rewrite mxE.
  by rewrite sum_delta; have nonzero := n_nonzero; algebra.
move: (x a 0 ^+ 2) small square_ge0 => y small y_ge0.
apply: ler_pmul => //; first by do 2!apply: mulr_ge0 => //.
apply: le_trans below_eps; apply: ler_pmul; rewrite ?ler_addl ?ler01 //; first exact: mulr_ge0.
by apply: (le_trans _ small); rewrite ler_pimulr // (le_trans small).
Qed.

Lemma cubic_vanishes b : cubic (xi b) = 0 /\ cubic (- xi b) = 0.
Proof.
split; apply/matrixP => i j; rewrite !mxE /eq9_radius -/r radius_squared.
all: by have nonzero := radius_nonzero; case: (b == a) => /=; algebra.
Qed.

Lemma cubic_compensation : ckf_Pcom cubic slope = const_mx (-1).
Proof.
have mean_0 : ckf_mean cubic = 0.
  by rewrite /ckf_mean big1 ?scaler0 // => b _; have [-> ->] := cubic_vanishes b; rewrite addr0.
rewrite /ckf_Pcom /ckf_Pz mean_0 /ckf_mean big1 ?scaler0 => [|b _]; last first.
  by have [-> ->] := cubic_vanishes b; rewrite subr0 /outer mul0mx addr0.
apply/matrixP => i j; rewrite sub0r mxE outerE mxE.
by under eq_bigr do rewrite !mxE; rewrite sum_delta eqxx.
Qed.

End Cubic.
End Cubature.

Lemma quad_bounded (R : rcfType) n (A : 'M[R]_n) x :
  `|quad A x| <= (\sum_a \sum_b `|A a b|) * norm2 x.
Proof.
rewrite quadE mulr_suml; apply: le_trans (ler_norm_sum _ _ _) _; apply: ler_sum => a _.
rewrite mulr_sumr mulr_suml; apply: le_trans (ler_norm_sum _ _ _) _; apply: ler_sum => b _.
rewrite mulrCA normrM ler_wpmul2l // -ler_sqr ?nnegrE ?norm2_ge0 // real_normK ?num_real // exprMn.
by apply: ler_pmul; rewrite ?sqr_ge0 ?entry_le_norm2.
Qed.

(* The remainder is of second order, so its square is at most k ‖x‖⁴. *)
Lemma quadratic_jacobian (R : rcfType) n m c J (H : 'I_m -> 'M[R]_n) :
  jacobian (quadratic c J H) J.
Proof.
move=> eps eps_positive; pose k := \sum_i ((\sum_a \sum_b `|H i a b|) / 2%:R) ^+ 2.
have k1_gt0 : 0 < k + 1 by rewrite ltr_paddl ?ltr01 //; apply: sumr_ge0 => i _; apply: sqr_ge0.
exists (eps / (k + 1)) => [|x]; first exact: divr_gt0.
rewrite ltr_pdivl_mulr // => /ltW small; apply: (@le_trans _ _ (k * norm2 x ^+ 2)); last first.
  rewrite expr2 mulrA ler_wpmul2r ?norm2_ge0 // (le_trans _ small) // mulrC.
  by rewrite ler_wpmul2l ?norm2_ge0 // ler_addl ler01.
rewrite norm2_column mulr_suml; apply: ler_sum => i _.
have -> : (quadratic c J H x - quadratic c J H 0 - J *m x) i 0 = quad (H i) x / 2%:R.
  have at_0 : quad (H i) 0 = 0 by rewrite /quad mulmx0 mxE.
  rewrite /quadratic mulmx0; move: (J *m x) => Jx; rewrite !mxE at_0.
  by move: (quad _ _) => q; algebra.
have bound := quad_bounded (H i) x.
rewrite -exprMn mulrAC (exprMn _ (quad _ _)) (exprMn _ (_ * _)) ler_wpmul2r ?sqr_ge0 //.
by rewrite -real_normK ?num_real // ler_sqr ?nnegrE // (le_trans _ bound).
Qed.

Theorem theorem_1_counterexample_holds : theorem_1_counterexample.
Proof.
move=> R n m a m_positive f; have n_positive : (0 < n)%N by apply: leq_ltn_trans (ltn_ord a).
exists (slope R m a); split; first exact: cubic_jacobian.
rewrite (cubic_compensation R n_positive); split=> // [[_ /(_ (axis (Ordinal m_positive)))]].
rewrite quadE; under eq_bigr do rewrite mxE; rewrite sum_delta.
by under eq_bigr do rewrite !mxE mulrC; rewrite sum_delta ler0N1.
Qed.

Theorem theorem_1_corrected_holds : theorem_1_corrected.
Proof.
move=> R n m f J n_positive D Sigma; split; first by rewrite /ckf_Pcom Pz_splits // addrAC.
by split; [apply: ckf_Pz_psd | apply: Pxz_is_differences].
Qed.

Theorem theorem_1_quadratic_holds : theorem_1_quadratic.
Proof.
move=> R n m c J H n_positive; split; first exact: quadratic_jacobian.
by rewrite /ckf_Pcom Pz_splits // differences_of_quadratic // addrAC subrr add0r; apply: ckf_Pz_psd.
Qed.
