(* Theorem 2. Invariance gives the moments of degree 3 and 4 their isotropic form. The moments of
   a quadratic then depend on the law through one number, and the sphere makes that least. *)

From mathcomp Require Import all_ssreflect all_algebra ring.
From Audit Require Import Statements Basics.
Set Implicit Arguments.
Unset Strict Implicit.
Import Order.TTheory GRing.Theory Num.Theory.
Local Open Scope ring_scope.

Section Dot.
Context {R : rcfType} {n : nat}.
Implicit Types u v y : 'I_n -> R.

Definition dot u v := \sum_a u a * v a.
Definition basis (a b : 'I_n) : R := (a == b)%:R.

Lemma dotC u v : dot u v = dot v u.
Proof. by apply: eq_bigr => a _; rewrite mulrC. Qed.

Lemma dot_basis a v : dot (basis a) v = v a.
Proof. exact: sum_delta. Qed.

Definition plus u t v a := u a + t * v a.

Lemma dot_plusl u t v y : dot (plus u t v) y = dot u y + t * dot v y.
Proof. by rewrite mulr_sumr -big_split; apply: eq_bigr => a _; rewrite mulrDl mulrA. Qed.

Lemma dot_plusr u t v y : dot y (plus u t v) = dot y u + t * dot y v.
Proof. by rewrite !(dotC y) dot_plusl. Qed.

Lemma dot_ge0 u : 0 <= dot u u.
Proof. by apply: sumr_ge0 => a _; apply: sqr_ge0. Qed.

Lemma dot_eq0 u v : dot u u = 0 -> dot u v = 0.
Proof.
move/psumr_eq0P => zero; apply: big1 => a _.
by have /eqP := zero (fun a _ => sqr_ge0 (u a)) a isT; rewrite sqrf_eq0 => /eqP ->; rewrite mul0r.
Qed.

Definition pairings u1 u2 u3 u4 :=
  dot u1 u2 * dot u3 u4 + dot u1 u3 * dot u2 u4 + dot u1 u4 * dot u2 u3.

(* Householder's reflection along v. If v is 0, then so is 2/0, and this is the identity. *)
Definition reflection v : 'M[R]_n :=
  \matrix_(a, b) plus (basis a) (- (2%:R / dot v v) * v a) v b.

Lemma reflection_row v a y :
  dot (reflection v a) y = y a - 2%:R / dot v v * v a * dot v y.
Proof.
rewrite -[y a]dot_basis -!mulNr -dot_plusl; apply: eq_bigr => b _.
by rewrite mxE !mulNr.
Qed.

Lemma reflection_orthogonal v : outer (reflection v) = 1%:M.
Proof.
apply/matrixP => a b; rewrite outerE -/(dot _ _) reflection_row (dotC v (reflection v b)).
rewrite reflection_row !mxE /plus /basis (eq_sym b); move: (a == b)%:R (dot v v) => d s.
by have [->|nonzero] := eqVneq s 0; [rewrite invr0; ring | algebra].
Qed.

(* Every vector is its length times a row of some orthogonal matrix. *)
Lemma along_a_row (a : 'I_n) u : exists2 Q : 'M_n,
  outer Q = 1%:M & forall y, dot u y = Num.sqrt (dot u u) * dot (Q a) y.
Proof.
have := sqr_sqrtr (dot_ge0 u); move: (Num.sqrt _) => r square.
pose v := plus u (- r) (basis a); exists (reflection v) => [|y]; first exact: reflection_orthogonal.
have vy : dot v y = dot u y - r * y a by rewrite dot_plusl dot_basis mulNr.
have va : v a = u a - r by rewrite /v /plus /basis eqxx mulr1.
have vv : dot v v = - 2%:R * r * v a.
  rewrite {1}/v dot_plusl dot_basis {1}/v dot_plusr -square (dotC u) dot_basis va.
  by ring.
rewrite reflection_row -[dot u y](subrK (r * y a)) -vy.
have [/dot_eq0 ->|] := eqVneq (dot v v) 0; first by rewrite mulr0 subr0 add0r.
rewrite vv !mulf_eq0 !negb_or => /andP [/andP [_ r_nonzero] va_nonzero].
by move: (v a) (dot v y) va_nonzero => s t s_nonzero; algebra.
Qed.

End Dot.

Section Moments.
Variables (R : rcfType) (Omega : Type) (E : @expectation R Omega).
Variables (n : nat) (x : Omega -> 'cV[R]_n).
Hypothesis is_standard : standard E x.

(* The linear form uᵀx. *)
Definition l u w := dot u (fun a => x w a 0).

Lemma mean_of_form u g v :
  (forall a, E (fun w => x w a 0 * g w) (v a)) -> E (fun w => l u w * g w) (dot u v).
Proof.
move=> each; apply: (mean_is (mean_sum (fun a => mean_scale (u a) (each a)))) => // w.
by rewrite mulr_suml; apply: eq_bigr => a _; rewrite mulrA.
Qed.

Lemma form_uncorrelated u g :
  (forall a, E (fun w => x w a 0 * g w) 0) -> E (fun w => l u w * g w) 0.
Proof. by move/(mean_of_form u); rewrite /dot big1 // => a _; rewrite mulr0. Qed.

Lemma degree_1 u : E (l u) 0.
Proof.
apply: (mean_is (@form_uncorrelated u (fun _ => 1) _)) => // [a|w]; last by rewrite mulr1.
by apply: (mean_is (is_standard.1 a 0)) => [w|]; rewrite ?mulr1 ?mxE.
Qed.

Lemma degree_2 u v : E (fun w => l u w * l v w) (dot u v).
Proof.
apply: mean_of_form => a; rewrite -dot_basis dotC.
apply: (mean_is (@mean_of_form v (fun w => x w a 0) (basis a) _)) => // [b|w]; last exact: mulrC.
by apply: (mean_is (is_standard.2 a b)) => [w|]; rewrite ?outer_column 1?mulrC ?mxE.
Qed.

(* The map x ↦ −x changes the sign of each monomial of degree 3, and not its mean. *)
Lemma degree_3 u1 u2 u3 : radial E 3 x -> E (fun w => l u1 w * (l u2 w * l u3 w)) 0.
Proof.
move=> invariant; apply: form_uncorrelated => a.
suff : E (fun w => l u2 w * (l u3 w * x w a 0)) 0.
  by move/mean_is; apply=> // w; rewrite mulrC mulrA.
apply: form_uncorrelated => b.
suff : E (fun w => l u3 w * (x w a 0 * x w b 0)) 0.
  by move/mean_is; apply=> // w; rewrite mulrC mulrA.
apply: form_uncorrelated => c.
have [|t [plain flipped]] := invariant (-1)%:M [:: c; a; b] _ isT.
  by rewrite /outer tr_scalar_mx -scalar_mxM mulrNN mulr1.
apply: (mean_is (mean_scale 2%:R^-1 (mean_sub plain flipped))) => [w|]; last by rewrite subrr mulr0.
by rewrite /monomial !big_cons !big_nil mul_scalar_mx !mxE; algebra.
Qed.

Lemma fourth_powers : (0 < n)%N -> radial E 4 x ->
  exists k, forall u, E (fun w => l u w ^+ 4) (k * dot u u ^+ 2).
Proof.
move=> n_positive invariant; pose a := Ordinal n_positive.
have [|k [Ek _]] := invariant 1%:M (nseq 4 a) _ isT; first by rewrite /outer trmx1 mulmx1.
exists k => u; have [Q orthogonal rowE] := along_a_row a u.
have [t [/(mean_unique Ek) <- turned]] := invariant Q (nseq 4 a) orthogonal isT.
move: (Num.sqrt _) (sqr_sqrtr (dot_ge0 u)) rowE => r <- rowE.
apply: (mean_is (mean_scale (r ^+ 4) turned)) => [w|]; last by ring.
rewrite /l rowE /monomial /= !big_cons big_nil mxE -/(dot (Q a) _).
by move: (dot _ _) => y; ring.
Qed.

(* By polarisation: a product of four forms is a signed sum of eight fourth powers. *)
Lemma degree_4 : (0 < n)%N -> radial E 4 x -> exists mu, forall u1 u2 u3 u4,
  E (fun w => l u1 w * l u2 w * l u3 w * l u4 w) (mu * pairings u1 u2 u3 u4).
Proof.
move=> n_positive /(fourth_powers n_positive) [k power]; exists (k / 3%:R) => u1 u2 u3 u4.
have once r s := mean_sub (power (plus (plus (plus u1 r u2) s u3) 1 u4))
                          (power (plus (plus (plus u1 r u2) s u3) (-1) u4)).
have twice r := mean_sub (once r 1) (once r (-1)).
apply: (mean_is (mean_scale 192%:R^-1 (mean_sub (twice 1) (twice (-1))))) => [w|] {once twice}.
  rewrite /l !dot_plusl.
  by move: (dot u1 _) (dot u2 _) (dot u3 _) (dot u4 _) => l1 l2 l3 l4; algebra.
have square r s t : let u := plus (plus (plus u1 r u2) s u3) t u4 in dot u u =
    dot u1 u1 + r ^+ 2 * dot u2 u2 + s ^+ 2 * dot u3 u3 + t ^+ 2 * dot u4 u4 +
    2%:R * (r * dot u1 u2 + s * dot u1 u3 + t * dot u1 u4 +
            r * s * dot u2 u3 + r * t * dot u2 u4 + s * t * dot u3 u4).
  rewrite /= !dot_plusl !dot_plusr (dotC u2 u1) (dotC u3 u1) (dotC u4 u1).
  by rewrite (dotC u3 u2) (dotC u4 u2) (dotC u4 u3); move: dot => d; ring.
by rewrite !square /pairings; move: dot => d; algebra.
Qed.

Lemma quad_by_forms (H : 'M_n) w : quad H (x w) = \sum_a l (basis a) w * l (H a) w.
Proof. by rewrite quadE; apply: eq_bigr => a _; rewrite /l dot_basis. Qed.

Lemma mean_of_quad H : E (fun w => quad H (x w)) (\tr H).
Proof.
apply: (mean_is (mean_sum (fun a => degree_2 (basis a) (H a)))) => [w|]; first exact: quad_by_forms.
by apply: eq_bigr => a _; rewrite dot_basis.
Qed.

(* Entry i of z − z̄, where u is row i of J, and H is Hessian i. *)
Definition deviation u H w := l u w + (quad H (x w) - \tr H) / 2%:R.

Lemma form_and_quad u H : radial E 3 x -> E (fun w => l u w * (quad H (x w) - \tr H)) 0.
Proof.
move=> invariant; have third := mean_sum (fun a => degree_3 u (basis a) (H a) invariant).
apply: (mean_is (mean_sub third (mean_scale (\tr H) (degree_1 u)))) => [w|].
  by rewrite mulrBr quad_by_forms mulr_sumr (mulrC (\tr H)).
by rewrite big1 // mulr0 subr0.
Qed.

Lemma form_and_deviation u v H :
  radial E 3 x -> E (fun w => l u w * deviation v H w) (dot u v).
Proof.
move=> /(form_and_quad u H) /(mean_scale 2%:R^-1) /(mean_add (degree_2 u v)) /mean_is.
by apply=> [w|]; rewrite ?mulr0 ?addr0 // /deviation;
  move: (l u w) (l v w) (_ - _) => a b q; algebra.
Qed.

Section FourthDegree.
Variable mu : R.
Hypothesis third : radial E 3 x.
Hypothesis isotropic : forall u1 u2 u3 u4,
  E (fun w => l u1 w * l u2 w * l u3 w * l u4 w) (mu * pairings u1 u2 u3 u4).

Lemma two_quads (H K : 'M_n) : K^T = K ->
  E (fun w => quad H (x w) * quad K (x w)) (mu * (\tr H * \tr K + 2%:R * \tr (H *m K))).
Proof.
move=> symmetric; have swap a b : K a b = K b a by rewrite -{1}symmetric mxE.
apply: (mean_is (mean_sum (fun a => mean_sum (fun b =>
  isotropic (basis a) (H a) (basis b) (K b))))) => [w|].
  rewrite !quad_by_forms mulr_suml; apply: eq_bigr => a _.
  by rewrite mulr_sumr; apply: eq_bigr => b _; rewrite mulrA.
rewrite mulr_suml [2%:R * _]mulr_sumr -big_split mulr_sumr; apply: eq_bigr => a _ /=.
rewrite -mulr_sumr !big_split /= -addrA mulr_natl mulr2n mxE; congr (_ * (_ + (_ + _))).
- by rewrite mulr_sumr; apply: eq_bigr => b _; rewrite !dot_basis.
- under [RHS]eq_bigr do rewrite dot_basis /basis eq_sym.
  by rewrite sum_delta; apply: eq_bigr => b _; rewrite swap.
- by apply: eq_bigr => b _; rewrite (dotC (H a)) !dot_basis mulrC.
Qed.

Lemma two_deviations u v (H K : 'M_n) : K^T = K ->
  E (fun w => deviation u H w * deviation v K w)
    (dot u v + (mu * (\tr H * \tr K + 2%:R * \tr (H *m K)) - \tr H * \tr K) / 4%:R).
Proof.
move=> symmetric.
have linear := mean_add (form_and_deviation u v K third)
  (mean_scale 2%:R^-1 (form_and_quad v H third)).
have cross := mean_add (mean_scale (\tr K) (mean_of_quad H)) (mean_scale (\tr H) (mean_of_quad K)).
have square := mean_add (mean_sub (two_quads H symmetric) cross) (mean_constant E (\tr H * \tr K)).
apply: (mean_is (mean_add linear (mean_scale 4%:R^-1 square))) => [w|].
  by rewrite /deviation; move: (l u w) (l v w) (quad H _) (quad K _) => a b p q; algebra.
by move: (dot u v) => G; algebra.
Qed.

Lemma norm_is_quad w : norm2 (x w) = quad 1%:M (x w).
Proof. by rewrite /quad mulmx1 /norm2 /outer mxtrace_mulC /mxtrace big_ord1. Qed.

Lemma fourth_moment : E (fun w => norm2 (x w) ^+ 2) (mu * (n%:R * (n%:R + 2%:R))).
Proof.
apply: (mean_is (two_quads 1%:M (trmx1 _ _))) => [w|]; first by rewrite norm_is_quad.
by rewrite mulmx1 mxtrace1; ring.
Qed.

(* The variance of ‖x‖² is not negative. *)
Lemma fourth_moment_large : n%:R ^+ 2 <= mu * (n%:R * (n%:R + 2%:R)).
Proof.
have := mean_sub (mean_scale (2%:R * n%:R) (mean_of_quad 1%:M)) (mean_constant E (n%:R ^+ 2)).
rewrite mxtrace1 (_ : _ - _ = n%:R ^+ 2); last by ring.
move/mean_le/(_ fourth_moment); apply=> w; rewrite -norm_is_quad -subr_ge0.
by move: (norm2 _) => y; have := sqr_ge0 (y - n%:R); congr (_ <= _); ring.
Qed.

End FourthDegree.
End Moments.

Section Gram.
Variables (R : rcfType) (n m : nat).
Implicit Type H : 'I_m -> 'M[R]_n.

Lemma gram_psd H : (forall i, (H i)^T = H i) -> psd (\matrix_(i, j) \tr (H i *m H j)).
Proof.
move=> symmetric; rewrite (_ : \matrix_(i, j) _ = \sum_a outer (\matrix_(i, b) H i a b)).
  exact: psd_sum (fun a => psd_outer _).
apply/matrixP => i j; rewrite mxE summxE; apply: eq_bigr => a _.
by rewrite outerE -{1}(symmetric j) mxE; apply: eq_bigr => b _; rewrite !mxE.
Qed.

Lemma excess_psd H : (forall i, (H i)^T = H i) ->
  psd (\matrix_(i, j) (\tr (H i) * \tr (H j) + 2%:R * \tr (H i *m H j))).
Proof.
move=> /gram_psd /(psd_scale (ler0n _ 2)) /(psd_add (psd_outer (\col_i \tr (H i)))); congr psd.
by apply/matrixP => i j; rewrite mxE outer_column !mxE.
Qed.

(* P_com, where the moments of degree 4 are k times a Gaussian's. *)
Definition compensation H (k : R) := \matrix_(i, j)
  ((k * (\tr (H i) * \tr (H j) + 2%:R * \tr (H i *m H j)) - \tr (H i) * \tr (H j)) / 4%:R).

(* On the sphere it is a multiple of the Gram matrix of the Hessians' traceless parts. *)
Lemma sphere_psd H : (0 < n)%N -> (forall i, (H i)^T = H i) ->
  psd (compensation H (n%:R / (n%:R + 2%:R))).
Proof.
rewrite -(ltr0n R) => n_gt0 symmetric; have n2_gt0 := addr_gt0 n_gt0 (ltr0Sn R 1).
have [n_nonzero n2_nonzero] := (lt0r_neq0 n_gt0, lt0r_neq0 n2_gt0).
have traceless i : (H i + (- \tr (H i) / n%:R)%:M)^T = H i + (- \tr (H i) / n%:R)%:M.
  by rewrite linearD /= symmetric tr_scalar_mx.
have factor := divr_ge0 (ltW (divr_gt0 n_gt0 n2_gt0)) (ler0n R 2).
have := psd_scale factor (gram_psd traceless); congr psd; apply/matrixP => i j.
rewrite !mxE mulmxDl !mul_scalar_mx mulmxDr mul_mx_scalar !(mxtraceD, mxtraceZ) mxtrace_scalar.
by rewrite -[(_ / _) *+ n]mulr_natr; algebra.
Qed.

Lemma gaussian_psd H : (forall i, (H i)^T = H i) -> psd (compensation H 1).
Proof.
move=> /gram_psd /(psd_scale (divr_ge0 ler01 (ler0n _ 2))); congr psd.
by apply/matrixP => i j; rewrite !mxE; algebra.
Qed.

End Gram.

Lemma sphere_forms (R : rcfType) (n T s t : R) : 0 < n ->
  let sphere := (n / (n + 2%:R) * (s * t + 2%:R * T) - s * t) / 4%:R in
  eq6_printed n T s t = sphere /\ eq6 n T s t = sphere.
Proof.
move=> positive /=; have n_nonzero := lt0r_neq0 positive.
have n2_nonzero : n + 2%:R != 0 by rewrite lt0r_neq0 // addr_gt0 ?ltr0n.
have twice_nonzero : 2%:R * n + 4%:R != 0 by rewrite lt0r_neq0 // addr_gt0 ?mulr_gt0 ?ltr0n.
by rewrite /eq6_printed /eq6; split; algebra.
Qed.

Theorem theorem_2_holds : theorem_2.
Proof.
move=> R n m c J H n_positive symmetric; cbv zeta.
have n_gt0 : 0 < n%:R :> R by rewrite ltr0n.
have n2_gt0 : 0 < n%:R + 2%:R :> R by rewrite addr_gt0 // ltr0n.
have -> : of_hessians eq5 H = compensation H 1.
  by apply/matrixP => i j; rewrite !mxE /eq5; algebra.
have [-> ->] : of_hessians eq6_printed H = compensation H (n%:R / (n%:R + 2%:R)) /\
               of_hessians eq6 H = compensation H (n%:R / (n%:R + 2%:R)).
  by split; apply/matrixP => i j; rewrite !mxE; apply (sphere_forms _ _ _ n_gt0).
split; first exact: gaussian_psd.
split; first exact: sphere_psd.
split=> // Omega E x is_standard; set zbar := c + _; pose z w := quadratic c J H (x w).
have centred w i : (z w - zbar) i 0 = deviation x (J i) (H i) w.
  rewrite !mxE -/(dot (J i) _) -/(l x (J i) w) /deviation.
  by move: (l _ _ _) (quad _ _) (\tr _) => a q t; algebra.
split=> [i j|].
  have quadratic_part := mean_scale 2%:R^-1 (mean_of_quad is_standard (H i)).
  have affine_part := mean_add (mean_constant E (c i 0)) (degree_1 is_standard (J i)).
  by apply: (mean_is (mean_add affine_part quadratic_part)) => [w|]; rewrite ord1 !mxE ?addr0 mulrC.
split=> [third a i|fourth].
  apply: (mean_is (form_and_deviation is_standard (basis a) (J i) (H i) third)) => [w|].
    by rewrite mxE big_ord1 mxE centred /l dot_basis.
  by rewrite mxE dot_basis.
have third : radial E 3 x by move=> Q s orthogonal /leqW; apply: fourth.
have [mu isotropic] := degree_4 n_positive fourth.
exists (outer J + compensation H mu); split=> [i j|].
  apply: (mean_is (two_deviations is_standard third isotropic (J i) (J j) (H i) (symmetric j))).
    by move=> w; rewrite outer_column !centred.
  by rewrite mxE outerE mxE.
have surplus : 0 <= (mu - n%:R / (n%:R + 2%:R)) / 4%:R.
  rewrite divr_ge0 ?ler0n // subr_ge0 ler_pdivr_mulr // -(ler_pmul2l n_gt0) mulrCA.
  exact: fourth_moment_large is_standard _ isotropic.
have bound : psd (outer J + compensation H mu - (outer J + compensation H (n%:R / (n%:R + 2%:R)))).
  have := psd_scale surplus (excess_psd symmetric); congr psd.
  by apply/matrixP => i j; move: (outer J) (n%:R / _) => G k; rewrite !mxE; algebra.
split=> //; split.
  by have := psd_add bound (sphere_psd n_positive symmetric); rewrite opprD addrA subrK.
split=> /(mean_unique (fourth_moment isotropic)) known; congr (_ + compensation H _).
all: apply: (mulIf (lt0r_neq0 (mulr_gt0 n_gt0 n2_gt0))); rewrite known ?mul1r //.
by field; apply: lt0r_neq0.
Qed.

(* The first example of Theorem 2, for every n. Its coordinates are independent, and
   each is 0, ±1 or ±2 with the chances 1/2, 1/6 and 1/12. Up to degree 4 the means of products of
   linear forms are then a Gaussian's. They depend only on dot products, which rotations keep. *)
Module Independent.
Section Law.
Context {R : rcfType}.

Definition average (f : R -> R) :=
  (6%:R * f 0 + 2%:R * (f 1 + f (-1)) + (f 2%:R + f (- 2%:R))) / 12%:R.

(* An outcome is the list of the n coordinates. *)
Fixpoint mean n (f : seq R -> R) : R :=
  if n is k.+1 then mean k (fun w => average (fun t => f (t :: w))) else f [::].

Lemma linear_mean n t f g h :
  (forall w, h w = t * f w + g w) -> mean n h = t * mean n f + mean n g.
Proof.
elim: n f g h => [|n induction] f g h each //=; apply: induction => w.
by rewrite /average !each; ring.
Qed.

Lemma constant_mean n t f : (forall w, f w = t) -> mean n f = t.
Proof.
elim: n f => [|n induction] f each //=; apply: induction => w.
by rewrite /average !each; field.
Qed.

Lemma positive_mean n f : (forall w, 0 <= f w) -> 0 <= mean n f.
Proof.
elim: n f => [|n induction] f each //=; apply: induction => w.
by do ![apply: each | apply: ler0n | apply: divr_ge0 | apply: addr_ge0 | apply: mulr_ge0].
Qed.

Definition law (n : nat) : @expectation R (seq R).
Proof.
apply: (@Expectation R _ (fun f u => mean n f = u)).
- exact: constant_mean.
- by move=> t f g h u v <- <-; apply: linear_mean.
- by move=> f u <-; apply: positive_mean.
Defined.

Lemma one_more n f u : law n (fun w => average (fun t => f (t :: w))) u -> law n.+1 f u.
Proof. by []. Qed.

Definition form n (u : 'I_n -> R) (w : seq R) := \sum_a u a * w`_a.
Definition inner n (u v : 'I_n -> R) := \sum_a u a * v a.
Definition rest n (u : 'I_n.+1 -> R) a := u (lift ord0 a).

Lemma form_cons n (u : 'I_n.+1 -> R) t w : form u (t :: w) = u ord0 * t + form (rest u) w.
Proof. exact: big_ord_recl. Qed.

Lemma inner_cons n (u v : 'I_n.+1 -> R) : inner u v = u ord0 * v ord0 + inner (rest u) (rest v).
Proof. exact: big_ord_recl. Qed.

Lemma degree_1 n (u : 'I_n -> R) : law n (form u) 0.
Proof.
elim: n u => [|n induction] u; first exact: big_ord0.
apply/one_more/(mean_is (induction (rest u))) => // w.
by rewrite /average !form_cons; move: (form _ _) => l; field.
Qed.

Lemma degree_2 n (u v : 'I_n -> R) : law n (fun w => form u w * form v w) (inner u v).
Proof.
elim: n u v => [|n induction] u v; first by rewrite /= /form /inner !big_ord0 mul0r.
have := mean_add (mean_constant (law n) (u ord0 * v ord0)) (induction (rest u) (rest v)).
move=> known; apply/one_more/(mean_is known) => [w|]; last exact: inner_cons.
by rewrite /average !form_cons; move: (@form n) => l; field.
Qed.

Lemma degree_3 n (a b c : 'I_n -> R) : law n (fun w => form a w * (form b w * form c w)) 0.
Proof.
elim: n a b c => [|n induction] a b c; first by rewrite /= /form !big_ord0 mul0r.
have part (p q r : 'I_n.+1 -> R) := mean_scale (p ord0 * q ord0) (degree_1 (rest r)).
have known := mean_add (induction (rest a) (rest b) (rest c))
  (mean_add (part a b c) (mean_add (part a c b) (part b c a))).
apply/one_more/(mean_is known) => [w|]; last by ring.
by rewrite /average !form_cons; move: (@form n) (@rest n) => l tail; field.
Qed.

Lemma degree_4 n (a b c d : 'I_n -> R) :
  law n (fun w => form a w * (form b w * (form c w * form d w)))
        (inner a b * inner c d + inner a c * inner b d + inner a d * inner b c).
Proof.
elim: n a b c d => [|n induction] a b c d; first by rewrite /= /form /inner !big_ord0; ring.
have part (p q r s : 'I_n.+1 -> R) := mean_scale (p ord0 * q ord0) (degree_2 (rest r) (rest s)).
have pair p q r s := mean_add (part p q r s) (part r s p q).
have known := mean_add
  (mean_add (induction (rest a) (rest b) (rest c) (rest d))
            (mean_constant (law n) (3%:R * a ord0 * b ord0 * c ord0 * d ord0)))
  (mean_add (pair a b c d) (mean_add (pair a c b d) (pair a d b c))).
apply/one_more/(mean_is known) => [w|].
  by rewrite /average !form_cons; move: (@form n) (@rest n) => l tail; field.
by rewrite !inner_cons; move: (@inner n) (@rest n) => dot tail; ring.
Qed.

Definition coordinates n (w : seq R) : 'cV[R]_n := \col_a w`_a.

Definition gaussian_moment n (s : seq 'I_n) : R :=
  let delta (a b : 'I_n) := (a == b)%:R in
  match s with
  | [::] => 1
  | [:: a; b] => delta a b
  | [:: a; b; c; d] => delta a b * delta c d + delta a c * delta b d + delta a d * delta b c
  | _ => 0
  end.

Lemma turned_moments n (Q : 'M[R]_n) s : outer Q = 1%:M -> (size s <= 4)%N ->
  law n (fun w => monomial s (Q *m coordinates n w)) (gaussian_moment s).
Proof.
move=> orthogonal.
have rows a b : inner (Q a) (Q b) = (a == b)%:R by rewrite /inner -outerE orthogonal mxE.
have entry w a : (Q *m coordinates n w) a 0 = form (Q a) w.
  by rewrite mxE; apply: eq_bigr => b _; rewrite mxE.
case: s => [|a [|b [|c [|d [|//]]]]] _;
  [ apply: (mean_is (mean_one (law n)))
  | apply: (mean_is (degree_1 (Q a)))
  | apply: (mean_is (degree_2 (Q a) (Q b)))
  | apply: (mean_is (degree_3 (Q a) (Q b) (Q c)))
  | apply: (mean_is (degree_4 (Q a) (Q b) (Q c) (Q d))) ].
all: by move=> *; rewrite ?rows // /monomial ?big_cons big_nil ?mulr1 ?entry.
Qed.

End Law.
End Independent.
Import Independent.

Section Examples.
Variables (R : rcfType) (n : nat).
Hypothesis n_positive : (0 < n)%N.

(* The moments up to degree 4 are a Gaussian's, but those of degree 4 are k times as large. *)
Definition isotropic Omega (E : expectation Omega) (x : Omega -> 'cV[R]_n) k :=
  forall s, (size s <= 4)%N ->
  E (fun w => monomial s (x w)) ((if size s == 4%N then k else 1) * gaussian_moment s).

Section Isotropic.
Variables (Omega : Type) (E : @expectation R Omega) (x : Omega -> 'cV[R]_n) (k : R).
Hypothesis moments : isotropic E x k.

Lemma isotropic_standard : standard E x.
Proof.
split=> a b.
  apply: (mean_is (@moments [:: a] isT)) => [w|]; last by rewrite mxE mul1r.
  by rewrite /monomial big_seq1 ord1.
apply: (mean_is (@moments [:: a; b] isT)) => [w|]; last by rewrite mxE mul1r.
by rewrite /monomial big_cons big_seq1 outer_column.
Qed.

Lemma norm_and_pair a b :
  E (fun w => norm2 (x w) * (x w a 0 * x w b 0)) (k * (n%:R + 2%:R) * (a == b)%:R).
Proof.
apply: (mean_is (mean_sum (fun c => @moments [:: c; c; a; b] isT))) => [w|].
  rewrite norm2_column mulr_suml; apply: eq_bigr => c _.
  by rewrite /monomial !big_cons big_nil mulr1 !mulrA.
rewrite /= -mulr_sumr -mulrA; congr (_ * _).
under eq_bigr => c _ do rewrite eqxx mul1r (eq_sym c a) (eq_sym c b).
by rewrite !big_split /= !sum_delta sum_constant (eq_sym b); move: (a == b)%:R => d; ring.
Qed.

Lemma norm_squared : E (fun w => norm2 (x w) ^+ 2) (k * (n%:R * (n%:R + 2%:R))).
Proof.
apply: (mean_is (mean_sum (fun a => norm_and_pair a a))) => [w|].
  by rewrite -mulr_sumr -norm2_column.
by under eq_bigr do rewrite eqxx mulr1; rewrite sum_constant mulrCA.
Qed.

End Isotropic.

Lemma isotropic_example Omega (E : expectation Omega) (x : Omega -> 'cV[R]_n) k :
  (forall Q, outer Q = 1%:M -> isotropic E (fun w => Q *m x w) k) ->
  standard E x /\ radial E 4 x /\ E (fun w => norm2 (x w) ^+ 2) (k * (n%:R * (n%:R + 2%:R))).
Proof.
move=> turned; have plain : isotropic E x k.
  have identity : outer (1%:M : 'M[R]_n) = 1%:M by rewrite /outer trmx1 mulmx1.
  by move=> s /(turned _ identity) /mean_is; apply=> // w; rewrite mul1mx.
split; first exact: isotropic_standard plain.
split=> [Q s orthogonal short|]; last exact: norm_squared.
by eexists; split; [apply: plain | apply: turned].
Qed.

Lemma independent_isotropic Q :
  outer Q = 1%:M -> isotropic (law n) (fun w => Q *m coordinates n w) 1.
Proof. by move=> orthogonal s short; rewrite if_same mul1r; apply: turned_moments. Qed.

(* The second example lies on the sphere. It moves each outcome y of the first to ±√n y/‖y‖, and
   weights it by ‖y‖⁴. Its even moments are then multiples of moments of degree 4 of the first. *)
Definition radius (y : 'cV[R]_n) := Num.sqrt (n%:R / norm2 y).
Definition weighted (f : 'cV[R]_n -> R) y :=
  norm2 y ^+ 2 * (f (radius y *: y) + f (- radius y *: y)) / 2%:R.

Let n_gt0 : 0 < n%:R :> R. Proof. by rewrite ltr0n. Qed.
Let n2_gt0 : 0 < n%:R + 2%:R :> R. Proof. by rewrite addr_gt0 // ltr0n. Qed.

Definition sphere : @expectation R 'cV[R]_n.
Proof.
apply: (@Expectation R _ (fun f u =>
  law n (fun w => weighted f (coordinates n w)) (u * (n%:R * (n%:R + 2%:R))))).
- have [_ [_ /mean_is]] := isotropic_example independent_isotropic; apply=> // w.
  by rewrite /weighted; move: (norm2 _) => N; field.
- move=> t f g h u v Ef Eg each; rewrite mulrDl -mulrA; apply: (mean_linear Ef Eg) => w.
  by rewrite /weighted !each; move: (coordinates n w) => y; ring.
- move=> f u Ef positive; rewrite -(pmulr_lge0 _ (mulr_gt0 n_gt0 n2_gt0)).
  by apply: (mean_positive Ef) => w; rewrite divr_ge0 ?ler0n // mulr_ge0 ?sqr_ge0 ?addr_ge0.
Defined.

Lemma weighted_monomial (Q : 'M[R]_n) s y : outer Q = 1%:M ->
  weighted (fun x => monomial s (Q *m x)) y = norm2 (Q *m y) ^+ 2 *
    ((radius (Q *m y) ^+ size s + (- radius (Q *m y)) ^+ size s) / 2%:R) * monomial s (Q *m y).
Proof.
move=> /mulmx1C orthogonal; rewrite /weighted /radius -!scalemxAr.
have -> : norm2 (Q *m y) = norm2 y.
  rewrite /norm2 /outer mxtrace_mulC trmx_mul mulmxA -(mulmxA y^T).
  by rewrite orthogonal mulmx1 mxtrace_mulC.
have scaled t (v : 'cV[R]_n) : monomial s (t *: v) = t ^+ size s * monomial s v.
  rewrite /monomial; elim: s => [|a s rest]; first by rewrite !big_nil mulr1.
  by rewrite !big_cons rest mxE exprS mulrACA.
rewrite !scaled; move: (norm2 y) (monomial _ _) (Num.sqrt _) => N u r.
by move: (r ^+ size s) ((- r) ^+ size s) => p q; field.
Qed.

Lemma radius_cases y : y = 0 \/ n%:R = radius y ^+ 2 * norm2 y.
Proof.
have [->|/norm2_gt0 positive] := eqVneq y 0; [by left | right].
by rewrite sqr_sqrtr ?divr_ge0 ?ltW // divfK // lt0r_neq0.
Qed.

Lemma sphere_isotropic Q :
  outer Q = 1%:M -> isotropic sphere (fun x => Q *m x) (n%:R / (n%:R + 2%:R)).
Proof.
move=> orthogonal s; have first := independent_isotropic orthogonal.
have zero : norm2 (0 : 'cV[R]_n) = 0 by rewrite /norm2 /outer mul0mx mxtrace0.
have n2_nonzero := lt0r_neq0 n2_gt0.
case: s => [|a [|b [|c [|d [|//]]]]] _;
  [ apply: (mean_is (norm_squared first))
  | apply: (mean_is (mean_constant (law n) 0))
  | apply: (mean_is (mean_scale n%:R (norm_and_pair first a b)))
  | apply: (mean_is (mean_constant (law n) 0))
  | apply: (mean_is (mean_scale (n%:R ^+ 2) (first [:: a; b; c; d] isT))) ].
all: try by rewrite /=; field.
all: move=> w; rewrite weighted_monomial // /monomial ?big_cons big_nil /=; move: (Q *m _) => y.
all: have [->|nE] := radius_cases y; rewrite ?zero ?mxE; first by move: (radius 0) => r; field.
all: by rewrite ?nE; move: (radius y) (norm2 y) => r N; algebra.
Qed.

End Examples.

Theorem theorem_2_example_holds : theorem_2_example.
Proof.
move=> R n fourth n_positive [->|->].
  exists 'cV[R]_n, (sphere R n_positive), id.
  rewrite (_ : n%:R ^+ 2 = n%:R / (n%:R + 2%:R) * (n%:R * (n%:R + 2%:R))).
    exact/isotropic_example/sphere_isotropic.
  by field; rewrite lt0r_neq0 // addr_gt0 ?ltr0n.
exists (seq R), (law n), (coordinates n); rewrite -[n%:R * _]mul1r.
exact/isotropic_example/independent_isotropic.
Qed.
