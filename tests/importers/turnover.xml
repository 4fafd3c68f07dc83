<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
  <model id="turnover" name="Protein turnover">
    <listOfCompartments><compartment id="cytosol" size="2"/></listOfCompartments>
    <listOfSpecies>
      <species id="P" name="Protein" compartment="cytosol" initialConcentration="20"/>
    </listOfSpecies>
    <listOfParameters><parameter id="supply" value="100"/></listOfParameters>
    <listOfReactions>
      <reaction id="made" reversible="false">
        <listOfProducts><speciesReference species="P"/></listOfProducts>
        <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>supply</ci></math></kineticLaw>
      </reaction>
      <reaction id="lost" reversible="false">
        <listOfReactants><speciesReference species="P"/></listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cytosol</ci><ci>k</ci><ci>P</ci></apply>
          </math>
          <listOfParameters><parameter id="k" value="0.5"/></listOfParameters>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
