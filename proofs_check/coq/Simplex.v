(* The points (8) and the weights (14): as printed, and corrected. *)

From mathcomp Require Import all_ssreflect all_algebra ring.
From Audit Require Import Statements Basics.
Set Implicit Arguments.
Unset Strict Implicit.
Import Order.TTheory GRing.Theory Num.Theory.
Local Open Scope ring_scope.

Section AnyConstants.
Variables (R : rcfType) (n : nat) (stretch offset : R -> R).
Notation s := (stretch n%:R).
Notation o := (offset n%:R).
Notation c := (s * eq11_printed n%:R - o).
Notation points := (simplex n stretch offset).

Lemma pointsE : points = rcons [seq s *: axis a - const_mx o | a : 'I_n] (const_mx c).
Proof.
rewrite /simplex map_cat -map_comp /= cats1; congr rcons.
by apply/matrixP => i j; rewrite !mxE.
Qed.

Lemma sum_over_points (u : 'cV_n -> R) :
  \sum_(x <- points) u x = u (const_mx c) + \sum_a u (s *: axis a - const_mx o).
Proof. by rewrite pointsE -cats1 big_cat big_seq1 big_map big_enum /= addrC. Qed.

Lemma sum_of_products (i j : 'I_n) (u v u' v' : R) :
  \sum_a (u * (i == a)%:R - v) * (u' * (j == a)%:R - v') =
  u * u' * (j == i)%:R - u * v' - u' * v + n%:R * (v * v').
Proof.
rewrite -(sum_delta i (fun a => u * u' * (j == a)%:R - u * v')) -(sum_delta j (fun _ => u' * v)).
rewrite -sum_constant -sumrB -big_split; apply: eq_bigr => a _ /=.
by move: (i == a)%:R (j == a)%:R => d d'; ring.
Qed.

Lemma first_moment i : (\sum_(x <- points) x) i 0 = c + s - n%:R * o.
Proof.
rewrite summxE sum_over_points mxE -[RHS]addrA; congr (_ + _).
rewrite -sum_constant -[in RHS](sum_delta i (fun _ => s)) -sumrB; apply: eq_bigr => a _.
by rewrite !mxE (eq_sym a) mulrC.
Qed.

Lemma second_moment i j : (\sum_(x <- points) outer x) i j =
  c * c + (s * s * (j == i)%:R - s * o - s * o + n%:R * (o * o)).
Proof.
rewrite summxE sum_over_points outer_column !mxE -sum_of_products; congr (_ + _).
by apply: eq_bigr => a _; rewrite outer_column !mxE !(eq_sym a).
Qed.

Lemma norms x : x \in points ->
  norm2 x = n%:R * c ^+ 2 \/ norm2 x = s * s - s * o - s * o + n%:R * (o * o).
Proof.
rewrite pointsE mem_rcons inE norm2_column => /orP [/eqP ->|/mapP [a _ ->]]; [left | right].
  by rewrite -sum_constant; apply: eq_bigr => b _; rewrite mxE.
by under eq_bigr do rewrite !mxE expr2; rewrite sum_of_products eqxx mulr1.
Qed.

End AnyConstants.

(* With r = √(n + 1), every constant is a rational function of r. *)
Lemma root (R : rcfType) n : (0 < n)%N -> exists r : R,
  [/\ Num.sqrt (n%:R + 1) = r, n%:R = r ^+ 2 - 1, r != 0, r - 1 != 0 & r ^+ 2 - 1 != 0].
Proof.
move=> n_positive; exists (Num.sqrt (n%:R + 1)).
have positive : 0 < n%:R + 1 :> R by rewrite ltr_paddl ?ler0n ?ltr01.
have square : Num.sqrt (n%:R + 1) ^+ 2 - 1 = n%:R :> R by rewrite sqr_sqrtr ?addrK // ltW.
have nonzero : n%:R != 0 :> R by rewrite pnatr_eq0 -lt0n.
split; rewrite ?square //; first by rewrite lt0r_neq0 // sqrtr_gt0.
by move: nonzero; rewrite -{1}square subr_sqr_1 mulf_eq0 negb_or => /andP [].
Qed.

Theorem eq_8_counterexample_holds : eq_8_counterexample.
Proof.
move=> R n n_positive; have [r [rootE nE r_nonzero r1_nonzero n_nonzero]] := root R n_positive.
apply/eqP => /matrixP /(_ (Ordinal n_positive) 0); rewrite first_moment mxE => /eqP.
apply/negP; rewrite (_ : _ - _ = r) //.
rewrite /eq11_printed /eq8_printed_stretch /eq8_printed_offset rootE nE subrK.
by algebra.
Qed.

Theorem eq_8_corrected_holds : eq_8_corrected.
Proof.
move=> R n n_positive points.
have [r [rootE nE r_nonzero r1_nonzero n_nonzero]] := root R n_positive.
have lastE : eq8_stretch n%:R * eq11_printed n%:R - eq8_offset n%:R = eq8_last n%:R :> R.
  by rewrite /eq8_last /eq8_stretch /eq8_offset /eq11_printed rootE nE; algebra.
split; [apply/colP => i | split; [apply/matrixP => i j | split=> [x /norms [] ->|]]].
- rewrite first_moment lastE mxE /eq8_last /eq8_stretch /eq8_offset rootE nE.
  by algebra.
- rewrite mxE second_moment lastE mxE (eq_sym j) /eq8_last /eq8_stretch /eq8_offset rootE nE subrK.
  by move: (i == j)%:R => d; algebra.
- by rewrite lastE /eq8_last; ring.
- by rewrite /eq8_stretch /eq8_offset rootE nE; algebra.
- by rewrite /points pointsE last_rcons lastE.
Qed.

Lemma count_nonzero (R : rcfType) n : n%:R + 1 != 0 :> R.
Proof. by rewrite lt0r_neq0 // ltr_paddl ?ler0n ?ltr01. Qed.

Theorem eq_14_counterexample_holds : eq_14_counterexample.
Proof.
move=> R n alpha /andP [positive below_1]; rewrite -subr_eq0.
have [alpha_nonzero n1_nonzero] := (lt0r_neq0 positive, count_nonzero R n).
rewrite (_ : _ - 1 = (1 - alpha ^+ 2) / (2%:R * alpha ^+ 2)).
  by rewrite lt0r_neq0 // divr_gt0 ?mulr_gt0 ?ltr0n // subr_gt0 expr_lt1 // ltW.
by rewrite /eq14_printed_outer /eq14_printed_centre; algebra.
Qed.

Theorem eq_14_corrected_holds : eq_14_corrected.
Proof.
move=> R n alpha n_positive alpha_nonzero /=; have n1_nonzero := count_nonzero R n.
split; first by rewrite /eq14_outer /eq14_centre; algebra.
have [centred [<- _]] := eq_8_corrected_holds R n_positive.
split; first by rewrite -!scaler_sumr centred !scaler0.
rewrite scaler_sumr; apply: eq_bigr => x _.
rewrite /outer [_^T]linearZ /= -scalemxAl -scalemxAr !scalerA; congr (_ *: _).
by rewrite /eq14_outer; algebra.
Qed.
